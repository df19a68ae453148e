import { readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { SetupError } from "../errors.js";

const SOURCE = /\.([cm]?[jt]s|tsx)$/;
/** What a folder holds beside handlers: hidden and private files, packages, tests, declarations and tools' settings. */
const NOT_A_HANDLER = /^[._]|^(node_modules|tests?)$|\.(test|spec|d|config)\.([cm]?[jt]s|tsx)$/;
/** Most often components and scripts, which may not load outside a bundler. */
const SELDOM_A_HANDLER = /\.(tsx|cts)$/;

/** The files that the paths name, and those anywhere below the folders that they name, each once. */
export function sourceFiles(paths: string[]): string[] {
  const files: string[] = [];
  // By real path, so that a symbolic link cannot cause a loop.
  const seen = new Set<string>();
  const visit = (path: string, isNamed = false): void => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats || seen.has(realpathSync(path))) return;
    if (!isNamed && stats.isFile() && SELDOM_A_HANDLER.test(path) && !readFileSync(path).includes("tasker-sdk")) return;
    seen.add(realpathSync(path));
    if (stats.isDirectory()) {
      // After a `stat` of a socket or a pipe, Node's next `require` does not follow symbolic links.
      const entries = readdirSync(path, { withFileTypes: true }).filter((it) => !it.isSocket() && !it.isFIFO());
      const names = entries.map(({ name }) => name).filter((name) => !NOT_A_HANDLER.test(name));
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
      throw new SetupError(`${path} cannot hold handlers. Name a TypeScript or JavaScript file, or a folder.`);
    }
    visit(resolve(path), true);
  }
  return files;
}

export function isTypeScript(file: string | undefined): file is string {
  return /\.([cm]?ts|tsx)$/.test(file ?? "");
}

/** An importer that ends in a separator is a folder itself. */
export function folderOf(importer: string): string {
  return dirname(`${importer}_`);
}

export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch {
    return false;
  }
}

/** Gives a function that finds the file of this name in a folder or above it, and reads each such file once. */
export function nearest<T>(name: string, read: (file: string) => T): (folder: string) => T | undefined {
  const known = new Map<string, T | undefined>();
  const find = (folder: string): T | undefined => {
    if (!known.has(folder)) {
      const [file, parent] = [join(folder, name), dirname(folder)];
      known.set(folder, isFile(file) ? read(file) : parent === folder ? undefined : find(parent));
    }
    return known.get(folder);
  };
  return find;
}
