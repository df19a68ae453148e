import { AsyncLocalStorage } from "node:async_hooks";
import { Cancellation } from "../context.js";

const current = new AsyncLocalStorage<Attempt>();

/** One run of the user's code, for a step or another call, with all the timers, sockets and threads that it starts. */
export class Attempt extends Cancellation {
  /** The worker asked for it to stop. */
  isCancelled = false;
  isFinished = false;
  #reject: ((error: unknown) => void) | undefined;

  /** The attempt that started the code now running, if any did. */
  static get current(): Attempt | undefined {
    return current.getStore();
  }

  /** Settles as `work` does, or rejects on `fail`. If calls are nested, the innermost gets the error. */
  run<T>(work: () => Promise<T>): Promise<T> {
    const outer = this.#reject;
    // With few promises, since before Node 24 each one runs the hooks of `current`.
    return new Promise<T>((resolve, reject) => {
      const fail = (error: unknown) => {
        this.#reject = outer;
        reject(error);
      };
      this.#reject = fail;
      current.run(this, work).then((value) => {
        this.#reject = outer;
        resolve(value);
      }, fail);
    });
  }

  fail(error: unknown): void {
    this.#reject?.(error);
    this.abort("A callback of the step threw an error");
  }

  cancel(): void {
    this.isCancelled = true;
    this.abort("The step was cancelled, or ran out of time");
  }
}
