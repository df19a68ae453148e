/** Finds the file that an import names, by the rules that TypeScript adds to Node's. */

import { isBuiltin } from "node:module";
import { isAbsolute, join, resolve, sep } from "node:path";
import { folderOf, isFile, isTypeScript } from "./files.js";
import { optionsFor } from "./tsconfig.js";

const ENDINGS = [".ts", ".tsx", ".js", "/index.ts", "/index.tsx", "/index.js", ".json"];

/** Undefined if Node's own rules apply. */
export function findImported(specifier: string, importer: string): string | undefined {
  if (/^\.\.?(\/|$)/.test(specifier) || isAbsolute(specifier)) {
    return findFile(resolve(folderOf(importer), specifier) + (/(^|\/)\.*$/.test(specifier) ? sep : ""));
  }
  if (isBuiltin(specifier) || importer.includes(`${sep}node_modules${sep}`)) return undefined;
  const { paths = {}, baseUrl } = optionsFor(importer);
  const inBase = baseUrl && isTypeScript(importer) ? [join(baseUrl, specifier)] : [];
  return [...aliasTargets(specifier, paths), ...inBase].map(findFile).find((file) => file && file !== importer);
}

/** TypeScript names `prices.ts` as `prices.js` or `prices`, and `prices/index.ts` as `prices`. */
function findFile(path: string): string | undefined {
  const sources = [path.replace(/\.([cm]?)js$/, ".$1ts"), path.replace(/\.jsx?$/, ".tsx")];
  const found = [path, ...sources, ...ENDINGS.map((ending) => path + ending)].find(isFile);
  return found?.endsWith(".d.ts") ? undefined : found && resolve(found);
}

/** The source of a file that Node did not find, as when a package's `imports` or `exports` name a `.js`. */
export function sourceOfMissing(error: unknown): string | undefined {
  const missing = /^Cannot find module '(\/[^']+)'/.exec((error as Error).message)?.[1];
  return missing && findFile(missing);
}

/** An exact name wins, and then the pattern with the longest prefix. */
function aliasTargets(specifier: string, paths: Record<string, string[]>): string[] {
  if (Object.hasOwn(paths, specifier)) return paths[specifier] ?? [];
  for (const pattern of Object.keys(paths).sort((a, b) => b.indexOf("*") - a.indexOf("*"))) {
    const [prefix = "", suffix] = pattern.split("*");
    if (suffix === undefined || !specifier.startsWith(prefix) || !specifier.endsWith(suffix)) continue;
    const rest = specifier.slice(prefix.length, specifier.length - suffix.length);
    return (paths[pattern] ?? []).map((target) => target.replace("*", () => rest));
  }
  return [];
}
