import { realpathSync } from "node:fs";
import nodeModule from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { isObject, type JsonObject, type Untyped } from "../json/values.js";
import { hookChildren } from "./children.js";
import { commonJsOf } from "./commonjs.js";
import { isTypeScript } from "./files.js";
import { load, NO_SUCH_MODULE, resolve } from "./hooks.js";
import { hookExtensions, hookResolveFilename } from "./require-hooks.js";

/** Node's own frames can fill the default of 10 before any of the user's. */
const TRACE_FRAMES = 30;

/** Bun loads TypeScript by itself. */
const bun: Untyped = Reflect.get(globalThis, "Bun");
let isHooked = false;

export function hookLoaders(): void {
  if (isHooked) return;
  isHooked = true;
  Error.stackTraceLimit = Math.max(Error.stackTraceLimit, TRACE_FRAMES);
  if (bun) {
    const sdk = () => ({ loader: "object", exports: { ...require("../index.js") } });
    bun.plugin({ name: "tasker-sdk", setup: (build: Untyped) => build.module("tasker-sdk", sdk) });
    return;
  }
  process.setSourceMapsEnabled(true);
  hookResolveFilename();
  hookExtensions();
  hookChildren();
  const { registerHooks } = nodeModule as { registerHooks?: (hooks: object) => void };
  if (registerHooks) registerHooks({ resolve, load });
  else nodeModule.register(pathToFileURL(join(__dirname, "hooks.js")));
}

export async function importFile(path: string): Promise<JsonObject> {
  hookLoaders();
  const file = realpathSync(path);
  // This spares older Nodes a second copy of the compiler, on the thread of their hooks.
  if (!bun && isTypeScript(file) && commonJsOf(file) !== undefined) return { default: require(file) };
  return import(pathToFileURL(file).href);
}

/** Takes a path or a package from the working directory. Undefined if there is none; one that is broken throws. */
export async function importIfPresent(specifier: string): Promise<JsonObject | undefined> {
  hookLoaders();
  if (bun) {
    const file = await bun.resolve(specifier, process.cwd()).catch(() => undefined);
    return file && importFile(file);
  }
  try {
    return await import(specifier);
  } catch (error) {
    if ((error as NodeJS.ErrnoException | null)?.code === NO_SUCH_MODULE) return undefined;
    throw error;
  }
}

/** A module's exports, the default first, with arrays flattened. CommonJS has them all inside the default. */
export function exportsOf(module: JsonObject): unknown[] {
  const inside = isObject(module.default) ? [module.default.default, ...Object.values(module.default)] : [];
  return [module.default, ...inside, ...Object.values(module)].flat();
}
