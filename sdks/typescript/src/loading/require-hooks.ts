/** Lets `require` find and load TypeScript. Node has no public hooks for that before 22.15. */

import Module from "node:module";
import { join, sep } from "node:path";
import type { Untyped } from "../json/values.js";
import { commonJsOf } from "./commonjs.js";
import { compile, hasCompiler } from "./compile.js";
import { isTypeScript } from "./files.js";
import { findImported, sourceOfMissing } from "./specifiers.js";

const internals = Module as Untyped;

export function hookResolveFilename(): void {
  const next = internals._resolveFilename;
  internals._resolveFilename = (specifier: string, parent: NodeJS.Module | null, isMain: boolean, options: Untyped) => {
    if (specifier === "tasker-sdk") return join(__dirname, "..", "index.js");
    const importer = parent?.filename ?? process.cwd() + sep;
    const resolve = (request: string) => next.call(Module, request, parent, isMain, options);
    // JavaScript gets Node's rules first, so that they alone decide wherever they find a file.
    if (isTypeScript(importer) && !options?.paths) specifier = findImported(specifier, importer) ?? specifier;
    try {
      return resolve(specifier);
    } catch (error) {
      const found = options?.paths ? undefined : (findImported(specifier, importer) ?? sourceOfMissing(error));
      if (found) return resolve(found);
      throw error;
    }
  };
}

/** A loader that the program was started with, such as `tsx` or `ts-node`, keeps its place. */
export function hookExtensions(): void {
  for (const extension of [".ts", ".tsx", ".cts", ".mts"]) {
    // Not enumerable, or `require("./x")` would try each in every package.
    if (!require.extensions[extension]) {
      Object.defineProperty(require.extensions, extension, { value: load, writable: true, configurable: true });
    }
  }
}

function load(module: Untyped, file: string): void {
  const code = commonJsOf(file);
  if (code !== undefined) module._compile(code, file);
  // Stripped code may be in either format, which Node detects.
  else module._compile(compile(file, "module"), file, hasCompiler(file) ? "module" : undefined);
}
