/** Leaves loading to the project's own `tsx`, unless that would not run the project as `tsc` compiles it. */

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { Untyped } from "../json/values.js";
import { canBeRequired, resolveRequired } from "./commonjs.js";
import { hasTypeScript } from "./compile.js";
import { needsTypes, REQUIRES_MODULES } from "./emit-options.js";
import { isTypeScript } from "./files.js";
import { configFor, isDeclaredModule, optionsFor } from "./tsconfig.js";

/** Importing an older one may not register it. */
const OLDEST_TSX = 4;

/** A file of the project, and its static imports. */
interface Source {
  file: string;
  imports: { specifier: string; file: string }[];
}

/** Returns whether it did. */
export async function registerTsx(entries: string[]): Promise<boolean> {
  const entry = entries.find(isTypeScript);
  const loader = entry && resolveRequired("tsx", entry);
  // On older Nodes it fails where modules and CommonJS import each other.
  if (!loader || !REQUIRES_MODULES) return false;
  const fromTsx = createRequire(loader);
  if (Number.parseInt(fromTsx("tsx/package.json").version, 10) < OLDEST_TSX) return false;

  if (optionsFor(entry).emitDecoratorMetadata && hasTypeScript(entry)) return false;
  const sources = await scan(fromTsx("esbuild"), entries, isDeclaredModule(entry) ? "esm" : "cjs");
  if (!sources?.every((source) => suitsTsx(source, entry))) return false;

  const { href } = pathToFileURL(loader);
  // It would take the tsconfig.json of the working folder.
  const config = process.env.TSX_TSCONFIG_PATH ? undefined : configFor(entry);
  if (config) process.env.TSX_TSCONFIG_PATH = config;
  await import(href);
  if (config) delete process.env.TSX_TSCONFIG_PATH;
  // As under the `tsx` command, a fork can run TypeScript.
  process.execArgv.push("--import", href);
  return true;
}

function suitsTsx({ file, imports }: Source, entry: string): boolean {
  const isModule = isDeclaredModule(file);
  // It would give a module the whole of a CommonJS file in place of its default export.
  if (isModule && imports.some((it) => /\.tsx?$/.test(it.file) && !isDeclaredModule(it.file))) return false;
  if (!isTypeScript(file)) return true;
  // It applies one tsconfig.json, and compiles each file alone.
  if (configFor(file) !== configFor(entry)) return false;
  if (!isModule) return imports.every((it) => canBeRequired(requiredFor(it, file)));
  return !(needsTypes(readFileSync(file, "utf8"), optionsFor(file), "module") && hasTypeScript(file));
}

/** A package may have one file for `import`, and another or none for `require`. */
function requiredFor({ specifier, file }: Source["imports"][0], importer: string): string | undefined {
  return file.includes("node_modules") ? resolveRequired(specifier, importer) : file;
}

/** The files that the entries lead to. Undefined if they cannot all be in this format, or have an error. */
async function scan(esbuild: Untyped, entryPoints: string[], format: "esm" | "cjs"): Promise<Source[] | undefined> {
  // Any name can be imported from this, whatever the package's format.
  const empty = () => ({ contents: 'export * from "node:os"; export default 0;' });
  const skipPackages = (build: Untyped) => build.onLoad({ filter: /node_modules/ }, empty);
  try {
    const { metafile } = await esbuild.build({
      entryPoints,
      format,
      platform: "node",
      bundle: true,
      external: ["tasker-sdk"],
      plugins: [{ name: "skip-packages", setup: skipPackages }],
      logOverride: { "empty-import-meta": "error" },
      logLevel: "silent",
      absWorkingDir: process.cwd(),
      metafile: true,
      outdir: "unused",
      write: false,
    });
    return Object.entries<Untyped>(metafile.inputs).map(([path, { imports }]) => ({
      file: resolve(path),
      imports: imports
        .filter((it: Untyped) => it.kind === "import-statement" && !it.external)
        .map((it: Untyped) => ({ specifier: it.original, file: resolve(it.path) })),
    }));
  } catch {
    return undefined;
  } finally {
    await esbuild.stop?.();
  }
}
