import nodeModule from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { isObject, type JsonObject } from "../json/values.js";
import { load, NO_SUCH_MODULE, resolve } from "./hooks.js";

/** Node's own frames can fill the default of 10 before any of the user's. */
const TRACE_FRAMES = 30;

let hooked = false;

/** Imports the user's code. A relative path or a package's name is taken from the working directory. */
export function importModule(specifier: string): Promise<JsonObject> {
  if (!hooked) {
    hooked = true;
    Error.stackTraceLimit = Math.max(Error.stackTraceLimit, TRACE_FRAMES);
    process.setSourceMapsEnabled(true);
    const { registerHooks } = nodeModule as { registerHooks?: (hooks: object) => void };
    if (registerHooks) registerHooks({ resolve, load });
    else nodeModule.register(pathToFileURL(join(__dirname, "hooks.js")));
  }
  return import(specifier);
}

/** Undefined if there is no such module. One that is there and broken still throws. */
export async function importIfPresent(specifier: string): Promise<JsonObject | undefined> {
  try {
    return await importModule(specifier);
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
