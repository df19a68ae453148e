import { defineInputData, prefetch } from "./deferred/step.js";
import { own, type Untyped } from "./json/values.js";
import { guardedResults, namesIn, resultIn, unlessWithheld } from "./missing-results.js";
import type { Checkpoint, ResultEnvelope, Step } from "./pipe/messages.js";

/** An `AbortController` that is made only if wanted, as it costs more than the rest of a context. */
export class Cancellation {
  #made: AbortController | undefined;

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  protected abort(reason: string): void {
    this.#controller.abort(new DOMException(reason, "AbortError"));
  }

  get #controller(): AbortController {
    this.#made ??= new AbortController();
    return this.#made;
  }
}

/** All that a handler is told about its step. A missing input, setting or field is undefined, and all else null. */
export class StepContext {
  readonly taskUuid: string;
  /** The same on every attempt, so it serves as an idempotency key. */
  readonly stepUuid: string;
  readonly correlationId: string;
  readonly namespace: string;
  readonly taskName: string;
  readonly stepName: string;
  readonly handlerName: string;
  /** The task's context. */
  readonly inputData!: Record<string, Untyped>;
  /** `handler.initialization`, with the step's `input`, `item` and `index` laid over it. */
  readonly stepConfig: Record<string, Untyped>;
  /** The same, and a batch worker's cursor. */
  readonly stepInputs: Record<string, Untyped>;
  /** The envelope of each ancestor's result, by step name. */
  readonly dependencyResults: Record<string, ResultEnvelope>;
  /** How many attempts came before this one. */
  readonly retryCount: number;
  /** The step's `max_attempts`. */
  readonly maxRetries: number;
  readonly checkpoint: Checkpoint | null;
  readonly #cancellation: { readonly signal: AbortSignal };

  constructor(step: Step, cancellation: { readonly signal: AbortSignal }) {
    this.taskUuid = step.task_uuid;
    this.stepUuid = step.step_uuid;
    this.correlationId = step.correlation_id;
    this.namespace = step.namespace;
    this.taskName = step.task_name;
    this.stepName = step.step_name;
    this.handlerName = step.handler.callable;
    defineInputData(this, step);
    this.stepConfig = step.handler.initialization ?? {};
    this.stepInputs = step.step_inputs ?? {};
    this.dependencyResults = guardedResults(step);
    this.retryCount = step.attempt - 1;
    this.maxRetries = step.max_attempts;
    this.checkpoint = step.checkpoint ?? null;
    this.#cancellation = cancellation;
  }

  /** Fires when the step is cancelled or runs out of time in a shared process, a second before that is killed. */
  get signal(): AbortSignal {
    return this.#cancellation.signal;
  }

  getInput<T = Untyped>(key: string): NoInfer<T> | undefined {
    return own(this.inputData, key);
  }

  /** The default is for a missing key. An explicit null is returned as it is. */
  getInputOr<T>(key: string, defaultValue: T): T {
    const value = own(this.inputData, key);
    return value === undefined ? defaultValue : value;
  }

  getConfig<T = Untyped>(key: string): NoInfer<T> | undefined {
    return own(this.stepConfig, key);
  }

  /** Null if the step has no result. Throws if it has one that was withheld. */
  getDependencyResult<T = Untyped>(stepName: string): NoInfer<T> | null {
    return resultIn(this.dependencyResults, stepName) ?? null;
  }

  /** As upstream has it: undefined if only the last key is missing, and null if the path ends before that. */
  getDependencyField<T = Untyped>(stepName: string, ...path: (string | number)[]): NoInfer<T> | null | undefined {
    const field = (holder: unknown, key: string | number) =>
      holder && typeof holder === "object" ? own(holder, key) : null;
    return unlessWithheld(path.reduce<Untyped>(field, this.getDependencyResult(stepName)));
  }

  getDependencyResultKeys(): string[] {
    return Object.keys(this.dependencyResults);
  }

  /** The results of the ancestors whose names begin with `prefix`, such as the instances of a batch worker. */
  getAllDependencyResults<T = Untyped>(prefix: string): T[] {
    const names = namesIn(this.dependencyResults, prefix);
    prefetch(this.dependencyResults, names);
    return names.map((name) => this.getDependencyResult<T>(name)).filter((result) => result !== null);
  }

  isRetry(): boolean {
    return this.retryCount > 0;
  }

  isLastRetry(): boolean {
    return this.retryCount + 1 >= this.maxRetries;
  }

  hasCheckpoint(): boolean {
    return this.checkpoint !== null;
  }

  get checkpointCursor(): Untyped {
    return this.checkpoint?.cursor ?? null;
  }

  get checkpointItemsProcessed(): number {
    return this.checkpoint?.items_processed ?? 0;
  }

  get accumulatedResults(): Untyped {
    return this.checkpoint?.accumulated_results ?? null;
  }
}
