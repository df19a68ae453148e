import { readdirSync, realpathSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { SetupError } from "../errors.js";

const SOURCE = /\.(ts|mts|js|mjs|cjs)$/;
/** What a folder holds beside handlers: hidden and private files, packages, tests, declarations and tools' settings. */
const NOT_A_HANDLER = /^[._]|^(node_modules|tests?)$|\.(test|spec|d|config)\.[cm]?[jt]s$/;

/** The files that the paths name, and those anywhere below the folders that they name, each once. */
export function sourceFiles(paths: string[]): string[] {
  const files: string[] = [];
  // By real path, so that a symbolic link cannot cause a loop.
  const seen = new Set<string>();
  const visit = (path: string): void => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats || seen.has(realpathSync(path))) return;
    seen.add(realpathSync(path));
    if (stats.isDirectory()) {
      const names = readdirSync(path).filter((name) => !NOT_A_HANDLER.test(name));
      for (const name of names.sort()) visit(join(path, name));
    } else if (SOURCE.test(path)) {
      files.push(path);
    }
  };

  for (const path of paths) {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) {
      throw new SetupError(`${path} does not exist. Name a file or folder of handlers, from ${process.cwd()}.`);
    }
    if (!stats.isDirectory() && !SOURCE.test(path)) {
      throw new SetupError(`${path} cannot hold handlers. Name a .ts, .mts, .js, .mjs or .cjs file, or a folder.`);
    }
    visit(resolve(path));
  }
  return files;
}
