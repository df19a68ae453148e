/** What the launcher adds to any loader: its own copy of the SDK, imports from the working folder, and plainer errors. */

import { readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { isFile } from "./files.js";
import {
  type Context,
  isImport,
  isNotFound,
  type Next,
  pathOf,
  recovering,
  wrapResolveFilename,
} from "./node-hooks.js";

/** The code of the error for a module that the SDK itself asked for, as opposed to one that such a module imports. */
export const NO_SUCH_MODULE = "TASKER_NO_SUCH_MODULE";

const IMPORTER = pathToFileURL(join(__dirname, "import.js")).href;
const SDK = join(__dirname, "..", "index");

/** Handlers must get the very classes that the launcher has, even from a folder with no node_modules. */
export function initialize(): void {
  wrapResolveFilename((specifier, _, next) => (specifier === "tasker-sdk" ? `${SDK}.js` : next(specifier)));
}

export function resolve(specifier: string, context: Context, next: Next): unknown {
  if (!isImport(context)) return next(specifier, context);
  if (specifier === "tasker-sdk") return { url: pathToFileURL(`${SDK}.mjs`).href, shortCircuit: true };

  const isOurs = context.parentURL === IMPORTER;
  const parentURL = isOurs ? pathToFileURL(process.cwd() + sep).href : context.parentURL;
  return recovering(
    () => next(specifier, { ...context, parentURL }),
    (error) => {
      if (!isNotFound(error)) throw error;
      if (isOurs) error.code = NO_SUCH_MODULE;
      else error.stack = `${error.name}: ${error.message}${frameOfImport(specifier, pathOf(parentURL))}`;
      throw error;
    },
  );
}

/** Node names the file that has a bad import, but not the line. */
function frameOfImport(specifier: string, importer: string | undefined): string {
  if (!importer || !isFile(importer)) return "";
  const names = (line: string) => line.includes(`"${specifier}"`) || line.includes(`'${specifier}'`);
  const index = readFileSync(importer, "utf8").split("\n").findIndex(names);
  return index < 0 ? "" : `\n    at ${importer}:${index + 1}`;
}
