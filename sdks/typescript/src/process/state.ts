const IGNORED_SIGNALS = ["SIGINT", "SIGTERM"] as const;

/** The settings of the process that a step can change for the steps after it, as they were after loading. */
export class ProcessState {
  readonly #folder = currentFolder();
  readonly #umask = process.umask();
  readonly #arguments = [...process.argv];
  readonly #signalListeners = IGNORED_SIGNALS.map((signal) => [signal, process.listeners(signal)] as const);

  /** Whether a step that started now would find the folder and the umask as they should be. */
  get isIntact(): boolean {
    return currentFolder() === this.#folder && process.umask() === this.#umask;
  }

  /** False if that cannot be done, as when the folder is gone. */
  restore(): boolean {
    process.umask(this.#umask);
    if (process.exitCode) process.exitCode = 0;
    if (!isSame(process.argv, this.#arguments)) process.argv.splice(0, Infinity, ...this.#arguments);
    for (const [signal, listeners] of this.#signalListeners) {
      const current = process.listeners(signal);
      for (const listener of listeners) if (!current.includes(listener)) process.on(signal, listener);
      for (const listener of current) if (!listeners.includes(listener)) process.off(signal, listener);
    }
    try {
      if (this.#folder && currentFolder() !== this.#folder) process.chdir(this.#folder);
      return true;
    } catch {
      return false;
    }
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

function isSame(these: string[], those: string[]): boolean {
  return these.length === those.length && these.every((value, index) => value === those[index]);
}
