import { watchReads } from "./watch.js";

/** How long a change can go unseen, if it is made through a reference to `process.env` that was taken earlier. */
const RECHECK_MS = 100;

/** Notices a change to `process.env`. None is undone, since code that sets a variable only once would then lose it. */
export class Environment {
  #variables = { ...process.env };
  #modules = countModules();
  /** A comparison costs as much as the rest of a step, so most steps that leave `process.env` alone skip it. */
  #dueAt = 0;

  constructor() {
    watchReads("env", () => {
      this.#dueAt = 0;
    });
  }

  findChange(): string | undefined {
    if (performance.now() < this.#dueAt) return undefined;
    const [before, now] = [this.#variables, { ...process.env }];
    this.#dueAt = performance.now() + RECHECK_MS;
    const changed = Object.keys({ ...before, ...now }).find((name) => before[name] !== now[name]);
    if (!changed) return undefined;

    // What a package sets up as it is first imported counts as loading, or no process would outlive one step.
    const modules = countModules();
    if (modules === this.#modules) return `the environment variable ${changed}`;
    [this.#variables, this.#modules] = [now, modules];
    return undefined;
  }
}

function countModules(): number {
  return Object.keys(require.cache).filter((file) => file.includes("node_modules")).length;
}
