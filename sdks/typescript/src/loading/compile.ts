/** Turns a TypeScript file into JavaScript, with the project's compiler or else with Node's type stripping. */

import { readFileSync } from "node:fs";
import nodeModule from "node:module";
import { SetupError } from "../errors.js";
import { type Compiler, findEsbuild, findTypeScript, syntaxError } from "./compilers.js";
import { emitOptions, type Format, needsTypes, REQUIRES_MODULES } from "./emit-options.js";
import { withLenientInterop } from "./interop.js";
import { type CompilerOptions, optionsFor } from "./tsconfig.js";

/** Node 20.6 knows only `assert`, and Node 22 only `with`. The module hooks need neither. */
const JSON_ATTRIBUTE = /^((?:import|export) .*\.json") (?:with|assert) \{ "?type"?: ["']json["'] \}/gm;

const { stripTypeScriptTypes } = nodeModule as { stripTypeScriptTypes?: (source: string) => string };
const filesOfProject = new Map<CompilerOptions, Set<string>>();
let typescript: Compiler | undefined;
let esbuild: Compiler | undefined;

export function hasTypeScript(file: string): boolean {
  typescript ??= findTypeScript(file) ?? findTypeScript(__filename);
  return typescript !== undefined;
}

/** Only TypeScript gives CommonJS, and not if the file has syntax that only a module can have. */
export function compile(file: string, format: Format): string {
  const source = readFileSync(file, "utf8");
  if (!hasTypeScript(file)) esbuild ??= findEsbuild(file) ?? findEsbuild(__filename);
  const compiler = typescript ?? esbuild;
  if (!compiler) return stripTypes(file, source);

  const project = optionsFor(file);
  const files = (filesOfProject.get(project) ?? new Set()).add(file);
  filesOfProject.set(project, files);
  const roots = needsTypes(source, project, format) ? [...files] : undefined;
  const code = compiler({ file, source, options: emitOptions(project, format), roots });
  return format === "module" ? code.replace(JSON_ATTRIBUTE, "$1") : withLenientInterop(code, project);
}

function stripTypes(file: string, source: string): string {
  let obstacle = `Node ${process.versions.node} cannot run ${file.endsWith("x") ? "JSX" : "TypeScript"} by itself`;
  if (stripTypeScriptTypes && !file.endsWith("x")) {
    try {
      return withoutWarnings(() => stripTypeScriptTypes(source));
    } catch (error) {
      const { code, message, stack } = error as NodeJS.ErrnoException;
      const line = /^:(\d+)/.exec(stack ?? "")?.[1];
      if (code !== "ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX") throw syntaxError(file, line, message);
      obstacle = message;
    }
  }
  // TypeScript 7 is an ES module.
  const fix = `npm install typescript${REQUIRES_MODULES ? "" : "@5"}`;
  throw new SetupError(`Cannot load ${file}: ${obstacle}. Run \`${fix}\`, or compile it to JavaScript.`);
}

/** Node would call the feature experimental, once for each process in the worker's log. */
function withoutWarnings<T>(work: () => T): T {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return work();
  } finally {
    process.emitWarning = emitWarning;
  }
}
