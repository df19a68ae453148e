/**
 * TypeScript and Node disagree on what it means to import CommonJS. These edits to TypeScript's output let code that
 * was written for either one run, and change only what would have failed.
 */

import type { CompilerOptions } from "./tsconfig.js";

/** In the helper for default imports. */
const COMPILED_DEFAULT = '(mod && mod.__esModule) ? mod : { "default": mod }';
/** Node gives the whole module. It is looked up late, since in a circle of imports `default` is set late. */
const DEFAULT_OR_WHOLE = '{ get default() { return mod && mod.__esModule && "default" in mod ? mod.default : mod; } }';

/** The code for `import * as name`. A name that ends like `_1` is TypeScript's own, for other kinds of import. */
const NAMESPACE_IMPORT = /(?<=^const [\w$]+(?<!_\d+) = )__importStar(?=\(require)/gm;
const UNLESS_CALLABLE = '((it) => (typeof it === "function" ? it : __importStar(it)))';

export function withLenientInterop(code: string, { esModuleInterop, module }: CompilerOptions): string {
  const lenient = code.replace(COMPILED_DEFAULT, DEFAULT_OR_WHOLE);
  // Without `esModuleInterop`, a namespace is the module itself, which may be a function to call.
  const hasInterop = esModuleInterop ?? !/^commonjs$/i.test(module);
  return hasInterop ? lenient : lenient.replace(NAMESPACE_IMPORT, UNLESS_CALLABLE);
}

/** Whether the code reads `default` of a default import, as only an ES module has to. */
export function expectsNodeInterop(code: string): boolean {
  return /\b\w+_\d+\.default\.default\b/.test(code);
}
