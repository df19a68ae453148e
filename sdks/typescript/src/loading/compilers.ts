/** The compilers that a project may have. Each gives code whose traces have the source's lines, and checks no types. */

import { createRequire } from "node:module";
import { SetupError } from "../errors.js";
import type { Untyped } from "../json/values.js";
import type { CompilerOptions } from "./tsconfig.js";

export interface Job {
  file: string;
  source: string;
  /** With `module`, which says what to emit. */
  options: CompilerOptions;
  /** Set if the output depends on types from other files. The files to start from, this one among them. */
  roots?: string[];
}

export type Compiler = (job: Job) => string;

/** A compiler's process and its parsed files are kept only while files are being loaded. */
const IDLE_MS = 1000;
/** `ScriptTarget.ES2022`, which TypeScript 7 does not export beside its API. */
const ES2022 = 9;
const ABSENT = ["MODULE_NOT_FOUND", "ERR_PACKAGE_PATH_NOT_EXPORTED", "ERR_REQUIRE_ESM"];

export function findTypeScript(near: string): Compiler | undefined {
  const { resolve } = createRequire(near);
  return (
    unlessAbsent(() => classicTypeScript(require(resolve("typescript")))) ??
    unlessAbsent(() => nativeTypeScript(require(resolve("typescript/sync"))))
  );
}

export function findEsbuild(near: string): Compiler | undefined {
  return unlessAbsent(() => esbuild(createRequire(createRequire(near).resolve("tsx/package.json"))("esbuild")));
}

function unlessAbsent(load: () => Compiler | undefined): Compiler | undefined {
  try {
    return load();
  } catch (error) {
    if (ABSENT.includes((error as NodeJS.ErrnoException).code ?? "")) return undefined;
    throw error;
  }
}

/** TypeScript 6 or earlier. */
function classicTypeScript(ts: Untyped): Compiler | undefined {
  if (!ts.transpileModule) return undefined;
  const programs = keptWhileUsed(() => new Map<string, Untyped>());
  return ({ file, source, options, roots }) => {
    const compilerOptions = ts.convertCompilerOptionsFromJson(options, "/").options;
    const { outputText, diagnostics } = ts.transpileModule(source, { ...reporting(file), compilerOptions });
    const problem = diagnostics.find((it: Untyped) => it.file);
    if (problem) {
      const { line } = problem.file.getLineAndCharacterOfPosition(problem.start);
      throw syntaxError(file, line + 1, ts.flattenDiagnosticMessageText(problem.messageText, "\n"));
    }
    if (!roots) return outputText;

    const program = programWith(file, options, programs(), () => ts.createProgram(roots, compilerOptions));
    let emitted = outputText;
    program.emit(program.getSourceFile(file), (_: string, text: string) => {
      emitted = text;
    });
    return emitted;
  };
}

/** TypeScript 7.1 or later, which compiles in a process of its own. */
function nativeTypeScript({ API, JsxEmit, ModuleKind, ModuleResolutionKind }: Untyped): Compiler {
  const server = keptWhileUsed(
    () => ({ api: new API({}), programs: new Map<string, Untyped>() }),
    ({ api }) => api.close(),
  );
  return ({ file, source, options, roots }) => {
    const { api, programs } = server();
    const compilerOptions = {
      ...options,
      target: ES2022,
      lib: ["lib.es2022.d.ts"],
      jsx: enumValue(JsxEmit, options.jsx),
      module: enumValue(ModuleKind, options.module),
      moduleResolution: enumValue(ModuleResolutionKind, options.moduleResolution),
    };
    const { outputText, diagnostics } = api.transpileModule(source, { ...reporting(file), compilerOptions });
    const problem = diagnostics?.find((it: Untyped) => it.fileName);
    if (problem) throw syntaxError(file, problem.startPosition.line + 1, problem.text);
    if (!roots) return outputText;

    const program = programWith(file, options, programs, () => api.createProgram(roots, compilerOptions));
    const [emitted] = program.getJavaScriptEmit([file]).outputFiles.values();
    return emitted?.text ?? outputText;
  };
}

/** The compiler inside `tsx`, for modules that `tsx` would take for CommonJS. Its errors name the file and line. */
function esbuild({ transformSync }: Untyped): Compiler {
  return ({ file, source, options }) =>
    transformSync(source, {
      loader: file.endsWith("x") ? "tsx" : "ts",
      format: "esm",
      target: "es2022",
      sourcemap: "inline",
      keepNames: true,
      sourcefile: file,
      tsconfigRaw: { compilerOptions: options },
    }).code;
}

function reporting(fileName: string) {
  return { fileName, reportDiagnostics: true };
}

/** The latest program with these options, if it has the file. */
function programWith(file: string, options: CompilerOptions, programs: Map<string, Untyped>, create: () => Untyped) {
  const key = JSON.stringify(options);
  if (!programs.get(key)?.getSourceFile(file)) programs.set(key, create());
  return programs.get(key);
}

function enumValue(members: Record<string, number>, name: string): number | undefined {
  return Object.entries(members).find(([member]) => member.toLowerCase() === name.replace("-", ""))?.[1];
}

function keptWhileUsed<T>(open: () => T, close?: (kept: T) => void): () => T {
  let kept: T | undefined;
  const idle = setTimeout(() => {
    if (kept) close?.(kept);
    kept = undefined;
  }, IDLE_MS).unref();
  return () => {
    idle.refresh();
    kept ??= open();
    return kept;
  };
}

export function syntaxError(file: string, line: string | number | undefined, problem: string): SetupError {
  return new SetupError(`${line ? `${file}:${line}` : file}: SyntaxError: ${problem}`);
}
