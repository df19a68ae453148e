import { Environment } from "./environment.js";

const SIGNALS = ["SIGINT", "SIGTERM"];
const EVENTS = [...SIGNALS, "uncaughtException", "unhandledRejection"];
const emitter: NodeJS.EventEmitter = process;

/** The settings of the process that a step can change for the steps after it, as they were after loading. */
export class ProcessState {
  readonly #folder = currentFolder();
  readonly #umask = process.umask();
  readonly #arguments = [...process.argv];
  readonly #environment = new Environment();
  readonly #listeners = EVENTS.map((event) => [event, emitter.listeners(event) as (() => void)[]] as const);
  #stdin: NodeJS.ReadStream | undefined;

  constructor() {
    // Reading `process.stdin` opens it, so that is left to a step.
    const open = Object.getOwnPropertyDescriptor(process, "stdin")?.get;
    if (open) Object.defineProperty(process, "stdin", { get: () => (this.#stdin = open.call(process)) });
    else this.#stdin = process.stdin;
  }

  /** Names a setting that a step would not find as it should be, if it started now. */
  findChange(): string | undefined {
    // Only setting it reads it. With no argument it is 0 for a moment, in which another thread may create a file.
    const umask = process.umask(this.#umask);
    if (umask === this.#umask) return this.#findLastingChange();
    process.umask(umask);
    return "the umask";
  }

  /** Puts back all that it can, and names a setting that it could not. */
  restore(): string | undefined {
    process.umask(this.#umask);
    if (process.exitCode) process.exitCode = 0;
    if (!areSame(process.argv, this.#arguments)) process.argv.splice(0, Infinity, ...this.#arguments);
    for (const [event, loaded] of this.#listeners) restoreListeners(event, loaded);
    try {
      if (this.#folder && currentFolder() !== this.#folder) process.chdir(this.#folder);
    } catch {
      // It was deleted, which is reported below.
    }
    return this.#findLastingChange();
  }

  #findLastingChange(): string | undefined {
    if (currentFolder() !== this.#folder) return "the working folder";
    // The next reader would wait for an end that has passed.
    if (this.#stdin?.readableEnded || this.#stdin?.destroyed) return "stdin, by reading it to its end";
    if (process.stdout.writableEnded || process.stderr.writableEnded) return "stdout or stderr, by closing it";
    const variable = this.#environment.findChange();
    return variable && `the environment variable ${JSON.stringify(variable)}, which is best set as the code loads`;
  }
}

/** Undefined if it was deleted. */
function currentFolder(): string | undefined {
  try {
    return process.cwd();
  } catch {
    return undefined;
  }
}

/** A new listener for errors stays, as it may be from an error tracker that a step started. */
function restoreListeners(event: string, loaded: (() => void)[]): void {
  const current = emitter.listeners(event) as (() => void)[];
  if (areSame(current, loaded)) return;
  for (const listener of loaded) if (!current.includes(listener)) emitter.prependListener(event, listener);
  if (!SIGNALS.includes(event)) return;
  for (const listener of current) if (!loaded.includes(listener)) emitter.off(event, listener);
}

function areSame(these: unknown[], those: unknown[]): boolean {
  return these.length === those.length && these.every((item, index) => item === those[index]);
}
