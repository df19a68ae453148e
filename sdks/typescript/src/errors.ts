import { inspect } from "node:util";
import type { JsonObject } from "./json/values.js";

/** The conventional values of a failure's type. Any other text will do: only `retryable` decides a retry. */
export const ErrorType = {
  PERMANENT_ERROR: "permanent_error",
  RETRYABLE_ERROR: "retryable_error",
  VALIDATION_ERROR: "validation_error",
  TIMEOUT: "timeout",
  HANDLER_ERROR: "handler_error",
} as const;

export type ErrorType = (typeof ErrorType)[keyof typeof ErrorType];

export function isStandardErrorType(errorType: string): boolean {
  return Object.values<string>(ErrorType).includes(errorType);
}

export function isTypicallyRetryable(errorType: string): boolean {
  return ([ErrorType.RETRYABLE_ERROR, ErrorType.TIMEOUT] as string[]).includes(errorType);
}

export interface TaskerErrorOptions {
  errorCode?: string;
  /** Replaces `permanent_error` or `retryable_error`. */
  errorType?: string;
  cause?: unknown;
}

/** A failure that a handler means to report. */
export abstract class TaskerError extends Error {
  abstract readonly retryable: boolean;
  readonly metadata: JsonObject;
  readonly errorCode: string | undefined;
  readonly errorType: string | undefined;

  constructor(message: string, metadata: JsonObject = {}, options: TaskerErrorOptions = {}) {
    super(message, options);
    this.name = new.target.name;
    this.metadata = metadata;
    this.errorCode = options.errorCode;
    this.errorType = options.errorType;
  }
}

/** The step does not run again. */
export class PermanentError extends TaskerError {
  readonly retryable = false;
}

/** The step runs again, if its template allows another attempt. */
export class RetryableError extends TaskerError {
  readonly retryable = true;
  /** Seconds to wait, in place of the template's backoff. */
  readonly retryAfter: number | undefined;

  constructor(message: string, metadata?: JsonObject, options: TaskerErrorOptions & { retryAfter?: number } = {}) {
    super(message, metadata, options);
    this.retryAfter = options.retryAfter;
  }
}

/** Fails the step permanently, since another attempt would bring the same bad value. */
export function invalid(name: string, expected: string, value: unknown): PermanentError {
  const message = `${name} must be ${expected}, and is ${inspect(value)}`;
  return new PermanentError(message, {}, { errorType: ErrorType.VALIDATION_ERROR });
}

export function requireCount(name: string, value: number, least: number): void {
  if (!Number.isSafeInteger(value) || value < least) throw invalid(name, `a whole number of at least ${least}`, value);
}

/** A mistake in how the program was started. Its message gives the fix, and is shown without a trace. */
export class SetupError extends Error {
  override name = "SetupError";
}
