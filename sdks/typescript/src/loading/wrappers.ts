/** ES modules that give what `require` loads to `import`, as the very same values. */

import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { isObject } from "../json/values.js";
import { commonJsOf, resolveRequired } from "./commonjs.js";
import { isTypeScript } from "./files.js";

const EXPORT = /\bexports\.([\p{ID_Continue}$]+) =|\bdefineProperty\(exports, "([^"]+)"/gu;
const EXPORT_ALL = /\b__exportStar\(require\("([^"]+)"\)/g;

export function wrapCommonJs(file: string): string {
  const names = new Set<string>();
  const foreign: string[] = [];
  const sources = new Set([file]);
  for (const source of sources) {
    const code = commonJsOf(source) ?? "";
    for (const [, assigned, defined] of code.matchAll(EXPORT)) names.add(assigned ?? defined ?? "");
    for (const [, specifier = ""] of code.matchAll(EXPORT_ALL)) {
      const target = resolveRequired(specifier, source) ?? specifier;
      if (isTypeScript(target)) sources.add(target);
      else foreign.push(`export * from ${JSON.stringify(target)};`);
    }
  }
  return wrapper(file, [...names], "all?.__esModule && 'default' in all ? all.default : all") + foreign.join("\n");
}

/** Declares `__dirname` and `__filename` in a file that uses them, and is a module only because it has to be. */
export function withOwnPath(code: string, file: string): string {
  const declarations = Object.entries({ __dirname: dirname(file), __filename: file })
    .filter(([name]) => code.includes(name) && !new RegExp(`(const|let|var|import)\\b[^=;]*\\b${name}\\b`).test(code))
    .map(([name, path]) => `const ${name} = ${JSON.stringify(path)};`);
  return code.replace(/^(#!.*\n)?/, (shebang) => shebang + declarations.join(""));
}

export function wrapJson(file: string): string {
  const value: unknown = JSON.parse(readFileSync(file, "utf8").trim());
  return wrapper(file, isObject(value) ? Object.keys(value) : [], "all");
}

function wrapper(file: string, names: string[], defaultExport: string): string {
  const exported = names.filter((name) => name !== "default" && name !== "__esModule");
  const bindings = exported.map((name, index) => {
    const [quoted, local] = [JSON.stringify(name), `_${index}`];
    return `let ${local} = follow(${quoted}, (value) => ${local} = value); export { ${local} as ${quoted} };`;
  });
  // `follow` keeps an `export let` live.
  return `import { createRequire } from "node:module";
    const all = createRequire(import.meta.url)(${JSON.stringify(file)});
    function follow(name, update) {
      let value = all[name];
      if (Object.getOwnPropertyDescriptor(all, name)?.writable) {
        Reflect.defineProperty(all, name, { get: () => value, set: (next) => update(value = next) });
      }
      return value;
    }
    export default ${defaultExport};
    ${bindings.join("\n")}\n`;
}
