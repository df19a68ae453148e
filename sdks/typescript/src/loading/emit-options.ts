/** Decides how a file is compiled, from the project's options. */

import type { CompilerOptions } from "./tsconfig.js";

export type Format = "module" | "commonjs";

/** Whether this Node can `require` an ES module. */
export const REQUIRES_MODULES = Boolean((process.features as { require_module?: boolean }).require_module);

/** The options that change what the code does. The others are for checking types, or for writing files. */
const KEPT = [
  "baseUrl",
  "emitDecoratorMetadata",
  "experimentalDecorators",
  "jsxFactory",
  "jsxFragmentFactory",
  "jsxImportSource",
  "paths",
  "strict",
  "strictNullChecks",
  "verbatimModuleSyntax",
];
const DECORATOR = /(^|[\s(,{;])@[\w$]+(\.[\w$]+)*[\s(]/;
const EXPORT_LIST = /\bexport\s*\{\s*[^\s}]/;

export function emitOptions(project: CompilerOptions, format: Format): CompilerOptions {
  const module = format === "module" ? "esnext" : turnsImportIntoRequire(project) ? "commonjs" : "node16";
  return {
    ...Object.fromEntries(Object.entries(project).filter(([name]) => KEPT.includes(name))),
    module,
    moduleResolution: module === "node16" ? "node16" : "bundler",
    target: "es2022",
    lib: ["es2022"],
    types: [],
    jsx: /^react(-jsx|-jsxdev)?$/i.test(project.jsx) ? project.jsx.toLowerCase() : "react-jsx",
    useDefineForClassFields: project.useDefineForClassFields ?? !hasOldTarget(project),
    esModuleInterop: true,
    inlineSourceMap: true,
    noCheck: true,
  };
}

/** Whether the output depends on what an imported name is: a decorator's metadata does, and so does a re-export. */
export function needsTypes(source: string, project: CompilerOptions, format: Format): boolean {
  if (project.emitDecoratorMetadata && DECORATOR.test(source)) return true;
  const isIsolated = project.isolatedModules || project.verbatimModuleSyntax;
  return format === "module" && !isIsolated && EXPORT_LIST.test(source);
}

function turnsImportIntoRequire(project: CompilerOptions): boolean {
  return REQUIRES_MODULES && /^commonjs$/i.test(project.module);
}

/** Before ES2022, a field that is only declared does not overwrite what a decorator or a parent class set. */
function hasOldTarget({ target, experimentalDecorators }: CompilerOptions): boolean {
  return target ? /^es(\d|201\d|202[01])$/i.test(target) : Boolean(experimentalDecorators);
}
