/**
 * Decides which TypeScript files are CommonJS. A file has one format, so it loads once however it is reached.
 *
 * Outside a package of `"type": "module"` a file is CommonJS, as `tsc` has it, unless it could not run so: it has
 * top-level `await` or `import.meta`, it imports something that cannot be required, or the project has no `typescript`.
 */

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { isAbsolute, sep } from "node:path";
import { Script } from "node:vm";
import { compile, hasTypeScript } from "./compile.js";
import { REQUIRES_MODULES } from "./emit-options.js";
import { isTypeScript } from "./files.js";
import { expectsNodeInterop } from "./interop.js";
import { isDeclaredModule } from "./tsconfig.js";

interface Candidate {
  /** Undefined if the file itself rules CommonJS out. */
  code?: string;
  importedSources: string[];
}

const candidates = new Map<string, Candidate>();
const knownCommonJs = new Set<string>();

/** The file's code if it is CommonJS, or undefined if it is an ES module. */
export function commonJsOf(file: string): string | undefined {
  const reached = new Set([file]);
  for (const source of reached) {
    if (knownCommonJs.has(source)) continue;
    const { code, importedSources } = candidateFor(source);
    if (code === undefined) return undefined;
    for (const imported of importedSources) reached.add(imported);
  }
  for (const source of reached) knownCommonJs.add(source);
  return candidateFor(file).code;
}

/** The file that `require` would load, or undefined if it finds none. */
export function resolveRequired(specifier: string, from: string): string | undefined {
  try {
    return createRequire(from).resolve(specifier);
  } catch {
    return undefined;
  }
}

function candidateFor(file: string): Candidate {
  const candidate = candidates.get(file) ?? examine(file);
  candidates.set(file, candidate);
  return candidate;
}

function examine(file: string): Candidate {
  if (isDeclaredModule(file) || !hasTypeScript(file)) return { importedSources: [] };
  const code = compile(file, "commonjs");
  if (file.endsWith(".cts")) return { code, importedSources: [] };

  const imported = requiredImports(file, code).map((specifier) => resolveRequired(specifier, file));
  const canRun = isScript(code) && !expectsNodeInterop(code) && imported.every(canBeRequired);
  return canRun ? { code, importedSources: imported.filter(isTypeScript) } : { importedSources: [] };
}

/** The source's imports that became a `require`. One of types is dropped, and an `import()` may stay as it is. */
function requiredImports(file: string, code: string): string[] {
  const written = readFileSync(file, "utf8").matchAll(/\b(?:from|import)[\s(]*["']([^"'\n]+)["']/g);
  const specifiers = Array.from(written, ([, specifier = ""]) => specifier);
  return specifiers.filter((specifier) => code.includes(`require("${specifier}")`));
}

/** A module of the project itself is never required, since older Nodes would skip the hooks for its imports. */
export function canBeRequired(file: string | undefined): file is string {
  if (file === undefined) return false;
  if (!isAbsolute(file) || !isDeclaredModule(file)) return true;
  return REQUIRES_MODULES && file.includes(`${sep}node_modules${sep}`);
}

function isScript(code: string): boolean {
  try {
    // In a static block `await` is reserved, so `await (x)` cannot pass for a call.
    new Script(`(class { static { ${code.replace(/^#!.*/, "")}\n} })`);
    return true;
  } catch {
    return false;
  }
}
