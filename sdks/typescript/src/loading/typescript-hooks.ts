/** Lets `import` and `require` find and load TypeScript, in a project that `tsx` does not load. */

import { pathToFileURL } from "node:url";
import type { Untyped } from "../json/values.js";
import { commonJsOf } from "./commonjs.js";
import { compile, hasTypeScript } from "./compile.js";
import { isTypeScript } from "./files.js";
import { type Context, isImport, type Next, pathOf, recovering, wrapResolveFilename } from "./node-hooks.js";
import { findImported, sourceOfMissing } from "./specifiers.js";
import { isDeclaredModule } from "./tsconfig.js";
import { withOwnPath, wrapCommonJs, wrapJson } from "./wrappers.js";

export function initialize(): void {
  wrapResolveFilename(resolveRequire);
  // A loader that the program was started with, such as `ts-node`, keeps its place.
  for (const extension of [".ts", ".tsx", ".cts", ".mts"].filter((it) => !require.extensions[it])) {
    // Not enumerable, or `require("./x")` would try each in every package.
    Object.defineProperty(require.extensions, extension, { value: loadRequired, writable: true, configurable: true });
  }
}

export function resolve(specifier: string, context: Context, next: Next): unknown {
  const importer = pathOf(context.parentURL);
  if (!importer || !isImport(context)) return next(specifier, context);
  const resolveFile = (file: string) => next(pathToFileURL(file).href, context);
  const found = findImported(specifier, importer);
  if (found) return resolveFile(found);
  return recovering(
    () => next(specifier, context),
    (error) => {
      const source = sourceOfMissing(error);
      if (source) return resolveFile(source);
      throw error;
    },
  );
}

export function load(url: string, context: Context, next: Next): unknown {
  const file = pathOf(url);
  const source = file && isImport(context) ? moduleSourceOf(file, context) : undefined;
  return source === undefined ? next(url, context) : { format: "module", source, shortCircuit: true };
}

/** Undefined for a file that Node loads by itself. */
function moduleSourceOf(file: string, context: Context): string | undefined {
  const attributes = context.importAttributes ?? context.importAssertions;
  if (file.endsWith(".json")) return attributes?.type ? undefined : wrapJson(file);
  if (!isTypeScript(file) || (file.endsWith(".cts") && !hasTypeScript(file))) return undefined;
  if (commonJsOf(file) !== undefined) return wrapCommonJs(file);
  const code = compile(file, "module");
  return isDeclaredModule(file) ? code : withOwnPath(code, file);
}

function resolveRequire(specifier: string, importer: string, next: (specifier: string) => string): string {
  // JavaScript gets Node's rules first, so that they alone decide wherever they find a file.
  if (isTypeScript(importer)) specifier = findImported(specifier, importer) ?? specifier;
  try {
    return next(specifier);
  } catch (error) {
    const found = findImported(specifier, importer) ?? sourceOfMissing(error);
    if (found) return next(found);
    throw error;
  }
}

function loadRequired(module: Untyped, file: string): void {
  const code = commonJsOf(file);
  if (code !== undefined) module._compile(code, file);
  // Code that TypeScript did not compile may be in either format, which Node detects.
  else module._compile(compile(file, "module"), file, hasTypeScript(file) ? "module" : undefined);
}
