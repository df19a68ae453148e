/** Keeps what one step does to the process from failing another, and decides when the process should be replaced. */

import { logError, logWarn } from "../logging.js";
import { traceOf } from "../trace.js";
import { Attempt } from "./attempt.js";
import { ProcessState } from "./state.js";

/**
 * A check of the process costs a fifth of a small step. Steps that run together see each other's changes anyway, so a
 * busy process is checked only this many times while its running steps are replaced by new ones.
 */
const CHECKS_PER_ROUND = 8;

export class Isolation {
  readonly #running = new Map<number, Attempt>();
  readonly #exit = process.exit.bind(process);
  readonly #state: ProcessState;
  #attempts = 0;
  #endsSinceCheck = 0;
  #isFit = true;

  constructor() {
    // By default Node would exit on either, ending every running step, though the error may come from none of them.
    process.on("unhandledRejection", (reason) => logError(`Unhandled rejection: ${traceOf(reason)}`));
    process.prependListener("uncaughtException", (error) => this.#onUncaught(error));
    process.exit = ((...status) => this.#onExit(status)) as typeof process.exit;
    this.#state = new ProcessState();
  }

  get isFit(): boolean {
    return this.#isFit;
  }

  get isIdle(): boolean {
    return this.#running.size === 0;
  }

  get isShared(): boolean {
    return this.#running.size > 1;
  }

  begin(id: number): Attempt {
    const attempt = new Attempt();
    this.#running.set(id, attempt);
    this.#attempts += 1;
    return attempt;
  }

  cancel(id: number): void {
    this.#running.get(id)?.cancel();
  }

  /** Returns whether the process is fit for more steps. */
  end(id: number, attempt: Attempt): boolean {
    attempt.isFinished = true;
    this.#running.delete(id);
    if (!this.#isFit) return false;
    this.#endsSinceCheck += 1;
    if (this.#endsSinceCheck * CHECKS_PER_ROUND < this.#running.size) return true;
    this.#endsSinceCheck = 0;
    // While other steps run, a change may be theirs, and cannot be undone.
    const lasting = this.isIdle ? this.#state.restore() : this.#state.findChange();
    if (lasting) logWarn(`A step changed ${lasting}, so its process is replaced`);
    this.#isFit = !lasting;
    return this.#isFit;
  }

  /** Once there has been a step, the process does not exit by itself: the next may be on its way, and would be blamed. */
  #onUncaught(error: unknown): void {
    // Code from load time has no attempt, but may be calling back the only one that there has been.
    const owner = Attempt.current ?? (this.#attempts === 1 ? [...this.#running.values()][0] : undefined);
    if (owner && !owner.isFinished) owner.fail(error);
    else if (this.#isFit)
      logError(`Uncaught error outside any running step, so its process is replaced: ${traceOf(error)}`);
    this.#isFit = false;
    // After the app's own listeners.
    if (this.#attempts === 0) process.nextTick(this.#exit, 1);
  }

  #onExit(status: Parameters<typeof process.exit>): void {
    if (!Attempt.current?.isFinished) this.#exit(...status);
    // Only an error stops the caller. But a listener for uncaught errors may be the caller, and must not throw.
    if (this.#isFit) throw new Error(`process.exit(${status.join()}) was called after its step had ended`);
  }
}
