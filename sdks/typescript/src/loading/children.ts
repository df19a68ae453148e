/** Lets a handler start a fork or a thread on a TypeScript file. On any other file they start as they always do. */

import childProcess, { type ForkOptions } from "node:child_process";
import { syncBuiltinESMExports } from "node:module";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import workerThreads, { type WorkerOptions } from "node:worker_threads";
import { isTypeScript } from "./files.js";
import { findFile } from "./specifiers.js";

const IMPORTER = join(__dirname, "import.js");
const PRELOAD = join(__dirname, "preload.js");

export function hookChildren(): void {
  const { fork } = childProcess;
  const forkAny = (path: string | URL, ...rest: unknown[]) => {
    const [args, options] = (Array.isArray(rest[0]) || rest.length > 1 ? rest : [[], ...rest]) as [[], ForkOptions?];
    const source = sourceAt(path, options?.cwd);
    if (!source) return fork(path, ...(rest as []));
    const execArgv = [...(options?.execArgv ?? process.execArgv), "--require", PRELOAD];
    return fork(source, args, { ...options, execArgv });
  };
  childProcess.fork = forkAny;

  workerThreads.Worker = new Proxy(workerThreads.Worker, {
    construct(Worker, [path, options]: [string | URL, WorkerOptions?], subclass) {
      const source = options?.eval ? undefined : sourceAt(path);
      if (!source) return Reflect.construct(Worker, [path, options], subclass);
      const script = `require(${JSON.stringify(IMPORTER)}).importFile(${JSON.stringify(source)})`;
      return Reflect.construct(Worker, [script, { ...options, eval: true }], subclass);
    },
  });
  syncBuiltinESMExports();
}

function sourceAt(location: unknown, folder: unknown = "."): string | undefined {
  const pathOf = (it: unknown) => (it instanceof URL && it.protocol === "file:" ? fileURLToPath(it) : String(it));
  const file = findFile(resolve(pathOf(folder), pathOf(location)));
  return isTypeScript(file) ? file : undefined;
}
