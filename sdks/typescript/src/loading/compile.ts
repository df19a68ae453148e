/** Turns TypeScript into an ES module whose traces have the lines of the source. It checks no types. */

import nodeModule, { createRequire } from "node:module";
import { SetupError } from "../errors.js";
import type { Untyped } from "../json/values.js";

type Compile = (source: string, file: string) => string;

/** The values of `ModuleKind.ESNext` and `ScriptTarget.ES2022`, which are the same in every TypeScript. */
const COMPILER_OPTIONS = { module: 99, target: 9, inlineSourceMap: true };
/** TypeScript 7 compiles in a process of its own, which is kept only while files are being loaded. */
const COMPILER_IDLE_MS = 1000;

const { stripTypeScriptTypes } = nodeModule as { stripTypeScriptTypes?: (source: string) => string };
let projectCompiler: Compile | undefined;

export function compile(source: string, file: string): string {
  let obstacle = `Node ${process.versions.node} cannot run TypeScript by itself`;
  if (stripTypeScriptTypes) {
    try {
      return withoutWarnings(() => stripTypeScriptTypes(source));
    } catch (error) {
      const { code, message, stack } = error as NodeJS.ErrnoException;
      const line = /^:(\d+)/.exec(stack ?? "")?.[1];
      if (code !== "ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX") throw syntaxError(file, line, message);
      obstacle = message;
    }
  }
  projectCompiler ??= findCompiler(file) ?? findCompiler(__filename);
  if (projectCompiler) return projectCompiler(source, file);
  throw new SetupError(
    `Cannot load ${file}: ${obstacle}. Run \`npm install typescript\`, or compile it to JavaScript.`,
  );
}

/** Node would call the feature experimental, once for each process in the worker's log. */
function withoutWarnings<T>(work: () => T): T {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return work();
  } finally {
    process.emitWarning = emitWarning;
  }
}

function findCompiler(near: string): Compile | undefined {
  const { resolve } = createRequire(near);
  const compilers = [
    () => classicTypeScript(require(resolve("typescript"))),
    () => nativeTypeScript(require(resolve("typescript/sync"))),
    () => esbuild(createRequire(resolve("tsx/package.json"))("esbuild")),
  ];
  for (const load of compilers) {
    try {
      const compiler = load();
      if (compiler) return compiler;
    } catch (error) {
      const absent = ["MODULE_NOT_FOUND", "ERR_PACKAGE_PATH_NOT_EXPORTED", "ERR_REQUIRE_ESM"];
      if (!absent.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
    }
  }
  return undefined;
}

/** TypeScript 6 or earlier. */
function classicTypeScript(ts: Untyped): Compile | undefined {
  if (!ts.transpileModule) return undefined;
  return (source, file) => {
    const { outputText, diagnostics } = ts.transpileModule(source, transpileOptions(file));
    const [problem] = diagnostics;
    if (!problem) return outputText;
    const { line } = problem.file.getLineAndCharacterOfPosition(problem.start);
    throw syntaxError(file, line + 1, ts.flattenDiagnosticMessageText(problem.messageText, "\n"));
  };
}

/** TypeScript 7.1 or later. */
function nativeTypeScript({ API }: Untyped): Compile {
  let api: Untyped;
  const idle = setTimeout(() => {
    api?.close();
    api = undefined;
  }, COMPILER_IDLE_MS).unref();
  return (source, file) => {
    idle.refresh();
    api ??= new API({});
    const { outputText, diagnostics } = api.transpileModule(source, transpileOptions(file));
    const problem = diagnostics?.[0];
    if (!problem) return outputText;
    throw syntaxError(file, problem.startPosition.line + 1, problem.text);
  };
}

/** The compiler inside `tsx`. Its errors name the file and line already. */
function esbuild({ transformSync }: Untyped): Compile {
  return (source, sourcefile) =>
    transformSync(source, {
      loader: "ts",
      format: "esm",
      target: "es2022",
      sourcemap: "inline",
      keepNames: true,
      sourcefile,
    }).code;
}

function transpileOptions(fileName: string) {
  return { fileName, reportDiagnostics: true, compilerOptions: COMPILER_OPTIONS };
}

function syntaxError(file: string, line: string | number | undefined, problem: string): SetupError {
  return new SetupError(`${line ? `${file}:${line}` : file}: SyntaxError: ${problem}`);
}
