import type { StepContext } from "./context.js";
import type { JsonObject } from "./json/values.js";
import { StepHandlerResult } from "./result.js";

export const DEFAULT_VERSION = "1.0.0";

export interface StepHandlerClass {
  new (): StepHandler;
  handlerName: string;
  handlerVersion?: string;
  blocking?: boolean;
}

/** A handler in class style. Each step gets an instance of its own. */
export abstract class StepHandler {
  /** The `callable` by which templates name it. */
  static handlerName: string;
  static handlerVersion = DEFAULT_VERSION;
  /** Gives each step a process to itself. Set it if the handler holds the event loop up after an `await`. */
  static blocking = false;

  /** Returns, or resolves to, a `StepHandlerResult` or any JSON. */
  abstract call(context: StepContext): unknown;

  get name(): string {
    return (this.constructor as StepHandlerClass).handlerName || this.constructor.name;
  }

  get version(): string {
    return (this.constructor as typeof StepHandler).handlerVersion;
  }

  protected success(result?: object, metadata?: JsonObject): StepHandlerResult {
    return StepHandlerResult.success(result, metadata);
  }

  /** By default, a retryable `handler_error`. */
  protected failure(
    message: string,
    errorType?: string,
    retryable?: boolean,
    metadata?: JsonObject,
    errorCode?: string,
  ): StepHandlerResult {
    return StepHandlerResult.failure(message, errorType, retryable, metadata, errorCode);
  }
}

/** A class need not extend `StepHandler`: a name and a `call` method will do. */
export function isHandlerClass(value: unknown): value is StepHandlerClass {
  if (typeof value !== "function" || !value.prototype) return false;
  const named = typeof (value as Partial<StepHandlerClass>).handlerName === "string";
  return named || typeof value.prototype.call === "function";
}

/** The step that each instance was made for, by which the API helpers learn of a cancel. */
export const stepOfHandler = new WeakMap<object, StepContext>();
