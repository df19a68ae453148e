/** Reads a project's settings. It does so itself, since only some of the compilers have a reader to borrow. */

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { SetupError } from "../errors.js";
import type { Untyped } from "../json/values.js";
import { logWarn } from "../logging.js";
import { messageOf } from "../trace.js";
import { folderOf, isFile, nearest } from "./files.js";

/** As in tsconfig.json, except that `baseUrl` and the targets of `paths` are absolute. */
export interface CompilerOptions extends Record<string, Untyped> {
  baseUrl?: string;
  paths?: Record<string, string[]>;
}

const STRING_OR_COMMENT = /("(?:[^"\\]|\\.)*")|\/\/.*|\/\*[\s\S]*?\*\//g;
const STRING_OR_LAST_COMMA = /("(?:[^"\\]|\\.)*")|,(?=\s*[}\]])/g;
const NONE: CompilerOptions = {};

const optionsIn = nearest("tsconfig.json", (config): CompilerOptions => {
  const { pathsFolder, ...options } = readOptions(config, dirname(config));
  const base = options.baseUrl ?? pathsFolder;
  const paths = Object.entries(options.paths ?? {}).map(([name, to]) => [name, to.map((it) => resolve(base, it))]);
  return { ...options, paths: Object.fromEntries(paths) };
});
const configIn = nearest("tsconfig.json", (config) => config);
const packageIn = nearest("package.json", readJson);

export function configFor(file: string): string | undefined {
  return configIn(dirname(file));
}

/** From the tsconfig.json nearest to the file. Files that share one get the same object. */
export function optionsFor(file: string): CompilerOptions {
  return optionsIn(folderOf(file)) ?? NONE;
}

/** Whether Node takes the file, or what it compiles to, for an ES module. */
export function isDeclaredModule(file: string): boolean {
  if (/\.[cm][jt]s$/.test(file)) return /\.m.s$/.test(file);
  return /\.([jt]s|tsx)$/.test(file) && packageIn(dirname(file))?.type === "module";
}

function readOptions(config: string, configDir: string, extending: string[] = []): CompilerOptions {
  if (extending.includes(config)) throw new SetupError(`${config} extends itself`);
  const { extends: parents = [], compilerOptions = {}, files, references } = readJson(config, configDir);
  const folder = dirname(config);
  const own: CompilerOptions = { ...compilerOptions };
  if (own.baseUrl) own.baseUrl = resolve(folder, own.baseUrl);
  if (own.paths) own.pathsFolder = folder;

  const read = (name: string) => {
    const other = findConfig(name, config);
    // A production install may lack the package of a shared configuration.
    if (!other) logWarn(`${config} refers to ${name}, which was not found`);
    return other ? readOptions(other, configDir, [...extending, config]) : {};
  };
  // One that compiles no file itself leaves the settings to its first reference.
  const delegate = files?.length === 0 && /\.json$/.test(references?.[0]?.path) ? read(references[0].path) : {};
  return Object.assign({}, ...[parents].flat().map(read), own, delegate);
}

function findConfig(name: string, from: string): string | undefined {
  const require = createRequire(from);
  const packages = name.startsWith(".") ? [] : (require.resolve.paths(name) ?? []);
  const paths = [dirname(from), ...packages].map((folder) => resolve(folder, name));
  const candidates = paths.flatMap((path) => [path, `${path}.json`, join(path, "tsconfig.json")]);
  try {
    const found = candidates.find(isFile) ?? name;
    // For a package's `exports`, and for the real path of a workspace's link.
    return require.resolve(found);
  } catch {
    return undefined;
  }
}

/** JSON that may have comments, trailing commas and `${configDir}`. */
function readJson(file: string, configDir = ""): Untyped {
  const text = readFileSync(file, "utf8").replace(STRING_OR_COMMENT, "$1").replace(STRING_OR_LAST_COMMA, "$1");
  try {
    return JSON.parse(text.trim() || "{}", (_, value) =>
      typeof value === "string" ? value.replace(/^\$\{configDir\}/, configDir) : value,
    );
  } catch (error) {
    throw new SetupError(`${file} is not valid: ${messageOf(error)}`);
  }
}
