/** Imports the user's code, with Bun, with the project's `tsx`, or else with the SDK's own hooks. */

import { realpathSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { isObject, type JsonObject, type Untyped } from "../json/values.js";
import { logWarn } from "../logging.js";
import { commonJsOf } from "./commonjs.js";
import { hasTypeScript } from "./compile.js";
import { isTypeScript } from "./files.js";
import { NO_SUCH_MODULE } from "./launcher-hooks.js";
import { addHooks } from "./node-hooks.js";
import { isDeclaredModule, optionsFor } from "./tsconfig.js";
import { registerTsx } from "./tsx.js";

/** Node's own frames can fill the default of 10 before any of the user's. */
const TRACE_FRAMES = 30;

const bun: Untyped = Reflect.get(globalThis, "Bun");
/** The first files to be imported choose the loader. It says which TypeScript files are CommonJS. */
let loader: Promise<(file: string) => boolean> | undefined;

export async function importFiles(paths: string[]): Promise<JsonObject[]> {
  const files = paths.map((path) => realpathSync(path));
  const modules = [];
  for (const file of files) {
    loader ??= setUpLoader(files);
    const isCommonJs = await loader;
    // `require` spares older Nodes a second copy of the compiler, on the thread of their hooks.
    const isRequired = isTypeScript(file) && isCommonJs(file);
    modules.push(isRequired ? { default: require(file) } : await import(pathToFileURL(file).href));
  }
  return modules;
}

/** Takes a path or a package from the working directory. Undefined if there is none; one that is broken throws. */
export async function importIfPresent(specifier: string): Promise<JsonObject | undefined> {
  loader ??= setUpLoader([]);
  await loader;
  if (bun) {
    const file = await bun.resolve(specifier, process.cwd()).catch(() => undefined);
    return file && import(file);
  }
  try {
    return await import(specifier);
  } catch (error) {
    if ((error as NodeJS.ErrnoException | null)?.code === NO_SUCH_MODULE) return undefined;
    throw error;
  }
}

async function setUpLoader(entries: string[]): Promise<(file: string) => boolean> {
  Error.stackTraceLimit = Math.max(Error.stackTraceLimit, TRACE_FRAMES);
  if (bun) {
    const sdk = () => ({ loader: "object", exports: { ...require("../index.js") } });
    bun.plugin({ name: "tasker-sdk", setup: (build: Untyped) => build.module("tasker-sdk", sdk) });
    return () => false;
  }
  process.setSourceMapsEnabled(true);
  if (entries.some((file) => isTypeScript(file) && optionsFor(file).emitDecoratorMetadata && !hasTypeScript(file))) {
    logWarn("tsconfig.json asks for decorator metadata, which only TypeScript emits. Run `npm install typescript`.");
  }
  const usesTsx = await registerTsx(entries);
  if (!usesTsx) addHooks(join(__dirname, "typescript-hooks.js"));
  addHooks(join(__dirname, "launcher-hooks.js"));
  return (file) => (usesTsx ? !isDeclaredModule(file) : commonJsOf(file) !== undefined);
}

/** A module's exports, the default first, with arrays flattened. CommonJS has them all inside the default. */
export function exportsOf(module: JsonObject): unknown[] {
  const inside = isObject(module.default) ? [module.default.default, ...Object.values(module.default)] : [];
  return [module.default, ...inside, ...Object.values(module)].flat();
}
