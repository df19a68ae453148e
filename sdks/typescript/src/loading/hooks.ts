/**
 * Node's hooks for `import`, which let files be TypeScript and import as TypeScript does. They are synchronous
 * from Node 22.15, and before that run on a thread of their own, where `next` returns a promise.
 */

import { readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { commonJsOf } from "./commonjs.js";
import { compile, hasCompiler } from "./compile.js";
import { isFile, isTypeScript } from "./files.js";
import { hookResolveFilename } from "./require-hooks.js";
import { findImported, sourceOfMissing } from "./specifiers.js";
import { isDeclaredModule } from "./tsconfig.js";
import { withOwnPath, wrapCommonJs, wrapJson } from "./wrappers.js";

/** The code of the error for a module that the SDK itself asked for, as opposed to one that such a module imports. */
export const NO_SUCH_MODULE = "TASKER_NO_SUCH_MODULE";

const NOT_FOUND = ["ERR_MODULE_NOT_FOUND", "ERR_UNSUPPORTED_DIR_IMPORT", "ERR_PACKAGE_PATH_NOT_EXPORTED"];
const IMPORTER = pathToFileURL(join(__dirname, "import.js")).href;
const SDK = pathToFileURL(join(__dirname, "..", "index.mjs")).href;

interface Context {
  parentURL?: string | undefined;
  conditions?: Iterable<string>;
  importAttributes?: { type?: string };
  /** Their name in Node 20.6. */
  importAssertions?: { type?: string };
}

type Next = (specifier: string, context: Context) => unknown;

/** Runs on the hooks' own thread, which has to resolve a `require` as the main one does. */
export function initialize(): void {
  hookResolveFilename();
}

export function resolve(specifier: string, context: Context, next: Next): unknown {
  if (!isImport(context)) return next(specifier, context);
  // Handlers must get the very classes that the launcher has, even from a folder with no node_modules.
  if (specifier === "tasker-sdk") return { url: SDK, shortCircuit: true };

  const isOurs = context.parentURL === IMPORTER;
  const parentURL = isOurs ? pathToFileURL(process.cwd() + sep).href : context.parentURL;
  const importer = pathOf(parentURL);
  const resolveFile = (file: string) => next(pathToFileURL(file).href, { ...context, parentURL });
  const recover = (error: NodeJS.ErrnoException) => {
    if (!NOT_FOUND.includes(error.code ?? "")) throw error;
    const source = sourceOfMissing(error);
    if (source) return resolveFile(source);
    if (isOurs) error.code = NO_SUCH_MODULE;
    else error.stack = `${error.name}: ${error.message}${frameOfImport(specifier, importer)}`;
    throw error;
  };

  const found = importer && findImported(specifier, isOurs ? join(importer, "launcher") : importer);
  try {
    const resolved = found ? resolveFile(found) : next(specifier, { ...context, parentURL });
    return resolved instanceof Promise ? resolved.catch(recover) : resolved;
  } catch (error) {
    return recover(error as Error);
  }
}

export function load(url: string, context: Context, next: Next): unknown {
  const file = pathOf(url);
  const source = file && isImport(context) ? sourceOf(file, context) : undefined;
  return source === undefined ? next(url, context) : { format: "module", source, shortCircuit: true };
}

/** Undefined for a file that Node loads by itself. */
function sourceOf(file: string, context: Context): string | undefined {
  const attributes = context.importAttributes ?? context.importAssertions;
  if (file.endsWith(".json")) return attributes?.type ? undefined : wrapJson(file);
  if (!isTypeScript(file) || (file.endsWith(".cts") && !hasCompiler(file))) return undefined;
  if (commonJsOf(file) !== undefined) return wrapCommonJs(file);
  const code = compile(file, "module");
  return isDeclaredModule(file) ? code : withOwnPath(code, file);
}

function isImport({ conditions = [] }: Context): boolean {
  return ![...conditions].includes("require");
}

function pathOf(url: string | undefined): string | undefined {
  return url?.startsWith("file:") ? fileURLToPath(url) : undefined;
}

/** Node names the file that has a bad import, but not the line. */
function frameOfImport(specifier: string, importer: string | undefined): string {
  if (!importer || !isFile(importer)) return "";
  const names = (line: string) => line.includes(`"${specifier}"`) || line.includes(`'${specifier}'`);
  const index = readFileSync(importer, "utf8").split("\n").findIndex(names);
  return index < 0 ? "" : `\n    at ${importer}:${index + 1}`;
}
