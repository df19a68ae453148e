/**
 * Node's hooks for modules, in every version. Those for `import` are synchronous from Node 22.15, and before that run
 * on a thread of their own, where `next` returns a promise. Those for `require` are public only from 22.15.
 */

import Module from "node:module";
import { sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Untyped } from "../json/values.js";

export interface Context {
  parentURL?: string | undefined;
  conditions?: Iterable<string>;
  importAttributes?: { type?: string };
  /** Their name in Node 20.6. */
  importAssertions?: { type?: string };
}

export type Next = (specifier: string, context: Context) => unknown;

const NOT_FOUND = ["ERR_MODULE_NOT_FOUND", "ERR_UNSUPPORTED_DIR_IMPORT", "ERR_PACKAGE_PATH_NOT_EXPORTED"];
const internals = Module as Untyped;

/** The file exports `resolve`, perhaps `load`, and `initialize`, which runs on each thread. The last added runs first. */
export function addHooks(file: string): void {
  const { initialize, resolve, load } = require(file);
  initialize();
  if (internals.registerHooks) internals.registerHooks({ resolve, load });
  else Module.register(pathToFileURL(file));
}

/** A hook for `require`. It is not told of a call that brings its own `paths`. */
export function wrapResolveFilename(
  hook: (specifier: string, importer: string, next: (specifier: string) => string) => string,
): void {
  const original = internals._resolveFilename;
  internals._resolveFilename = (specifier: string, parent: NodeJS.Module | null, isMain: boolean, options: Untyped) => {
    const next = (request: string) => original.call(Module, request, parent, isMain, options);
    return options?.paths ? next(specifier) : hook(specifier, parent?.filename ?? process.cwd() + sep, next);
  };
}

/** Calls `recover` whether `work` throws or rejects. */
export function recovering(work: () => unknown, recover: (error: NodeJS.ErrnoException) => unknown): unknown {
  try {
    const outcome = work();
    return outcome instanceof Promise ? outcome.catch(recover) : outcome;
  } catch (error) {
    return recover(error as Error);
  }
}

export function isNotFound({ code = "" }: NodeJS.ErrnoException): boolean {
  return NOT_FOUND.includes(code);
}

export function isImport({ conditions = [] }: Context): boolean {
  return ![...conditions].includes("require");
}

export function pathOf(url: string | undefined): string | undefined {
  return url?.startsWith("file:") ? fileURLToPath(url) : undefined;
}
