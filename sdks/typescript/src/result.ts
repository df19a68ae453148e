import { type Delay, delayInSeconds } from "./delay.js";
import { ErrorType, invalid, RetryableError, requireCount, TaskerError } from "./errors.js";
import { isObject, type JsonObject, type Untyped } from "./json/values.js";
import { classOf, messageOf, traceOf } from "./trace.js";

/** Ways for a failure to ask for its own retry delay. */
export interface OrchestrationMetadata {
  /** Only `Retry-After` is read, in any case: seconds, or an HTTP date. */
  headers?: Record<string, string>;
  backoffHint?: { backoffType?: string; delaySeconds: number; context?: string };
}

export interface CheckpointYield {
  cursor: unknown;
  itemsProcessed: number;
  accumulatedResults?: unknown;
  /** Seconds until the next call. */
  delay?: number;
}

export interface CheckpointOptions {
  /** Puts the next call off, by seconds or a `Temporal.Duration`. The step holds no worker meanwhile. */
  delay?: Delay;
}

export interface StepHandlerResultParams {
  success: boolean;
  result?: object | null;
  errorMessage?: string | null;
  errorType?: string | null;
  errorCode?: string | null;
  retryable?: boolean;
  metadata?: JsonObject;
  orchestrationMetadata?: OrchestrationMetadata | null;
  retryAfter?: number | null;
  statusCode?: number | null;
  exceptionClass?: string | null;
  backtrace?: string | null;
  checkpoint?: CheckpointYield | null;
}

/** How one call of a handler ended: in a success, a failure or a checkpoint. */
export class StepHandlerResult {
  readonly success: boolean;
  readonly result: Record<string, Untyped> | null;
  readonly errorMessage: string | null;
  readonly errorType: string | null;
  readonly errorCode: string | null;
  readonly retryable: boolean;
  readonly metadata: JsonObject;
  readonly orchestrationMetadata: OrchestrationMetadata | null;
  /** Seconds to wait before the retry, in place of the template's backoff. */
  readonly retryAfter: number | null;
  /** The HTTP status behind a failure. */
  readonly statusCode: number | null;
  readonly exceptionClass: string | null;
  readonly backtrace: string | null;
  /** Set if the handler yielded, and is to be called again. */
  readonly checkpoint: CheckpointYield | null;

  constructor(params: StepHandlerResultParams) {
    this.success = params.success;
    this.result = params.result ?? null;
    this.errorMessage = params.errorMessage ?? null;
    this.errorType = params.errorType ?? null;
    this.errorCode = params.errorCode ?? null;
    this.retryable = params.retryable ?? true;
    this.metadata = params.metadata ?? {};
    this.orchestrationMetadata = params.orchestrationMetadata ?? null;
    this.retryAfter = params.retryAfter ?? null;
    this.statusCode = params.statusCode ?? null;
    this.exceptionClass = params.exceptionClass ?? null;
    this.backtrace = params.backtrace ?? null;
    this.checkpoint = params.checkpoint ?? null;
  }

  static success(result: object = {}, metadata?: JsonObject): StepHandlerResult {
    return new StepHandlerResult({ success: true, result, metadata });
  }

  static failure(
    errorMessage: string,
    errorType: string = ErrorType.HANDLER_ERROR,
    retryable = true,
    metadata?: JsonObject,
    errorCode?: string,
  ): StepHandlerResult {
    return new StepHandlerResult({ success: false, errorMessage, errorType, retryable, metadata, errorCode });
  }

  /** Saves progress, after which the handler is called again with it. It uses no attempt. */
  static checkpointYield(
    cursor: unknown,
    itemsProcessed: number,
    accumulatedResults?: unknown,
    options: CheckpointOptions = {},
  ): StepHandlerResult {
    requireCount("itemsProcessed", itemsProcessed, 0);
    const checkpoint: CheckpointYield = { cursor, itemsProcessed, accumulatedResults };
    // A bare delay in the place of the options would otherwise be no delay at all.
    const isBare = typeof options !== "object" || Reflect.has(options, "total");
    if (isBare) throw invalid("the last argument of checkpointYield", "{delay: SECONDS}", options);
    if (options.delay !== undefined && options.delay !== null) checkpoint.delay = delayInSeconds(options.delay);
    return new StepHandlerResult({ success: true, checkpoint });
  }

  isSuccess(): boolean {
    return this.success;
  }

  isFailure(): boolean {
    return !this.success;
  }
}

/** A step's result is always an object: nothing becomes `{}`, and any other value `{result: value}`. */
export function asResultObject(value: unknown): object {
  if (value === null || value === undefined) return {};
  return isObject(value) && !(value instanceof Date) ? value : { result: value };
}

export function resultOfValue(value: unknown): StepHandlerResult {
  if (value instanceof StepHandlerResult) return value;
  return StepHandlerResult.success(asResultObject(value));
}

/** `likelyCauses` are added to the message of an error that the handler did not mean to report. */
export function resultOfError(error: unknown, likelyCauses: string[] = []): StepHandlerResult {
  const failure = { success: false, exceptionClass: classOf(error), backtrace: traceOf(error) };
  if (!(error instanceof TaskerError)) {
    const errorMessage = [`${failure.exceptionClass}: ${messageOf(error)}`, ...likelyCauses].join("; ");
    return new StepHandlerResult({ ...failure, errorMessage, errorType: ErrorType.HANDLER_ERROR });
  }
  return new StepHandlerResult({
    ...failure,
    errorMessage: error.message,
    errorType: error.errorType ?? (error.retryable ? ErrorType.RETRYABLE_ERROR : ErrorType.PERMANENT_ERROR),
    errorCode: error.errorCode,
    retryable: error.retryable,
    metadata: error.metadata,
    retryAfter: error instanceof RetryableError ? error.retryAfter : null,
  });
}
