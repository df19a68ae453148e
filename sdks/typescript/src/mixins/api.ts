import { ErrorType } from "../errors.js";
import { StepHandler, stepOfHandler } from "../handler.js";
import { failureOf } from "../http/failure.js";
import { type RequestOptions, send } from "../http/request.js";
import type { ApiResponse } from "../http/response.js";
import { writeJson } from "../json/exact.js";
import { isObject } from "../json/values.js";
import { resultOfError, StepHandlerResult } from "../result.js";
import { isError, messageOf } from "../trace.js";
import { mixInto } from "./mix.js";

const DEFAULT_TIMEOUT_MS = 30_000;

type HeaderValues = Record<string, string>;

export interface BodyOptions {
  body?: unknown;
  /** False sends the body as it is. */
  json?: boolean;
  headers?: HeaderValues;
}

/** The statics of a handler class that calls an API. */
interface ApiSettings {
  baseUrl?: string;
  defaultTimeout?: number;
  defaultHeaders?: HeaderValues;
}

/** Calls an HTTP API, as the statics `baseUrl`, `defaultTimeout` and `defaultHeaders` of the handler's class say. */
export class APIMixin {
  get baseUrl(): string {
    return (this.constructor as ApiSettings).baseUrl ?? "";
  }

  /** Milliseconds for a whole request, with its reply's body. */
  get timeout(): number {
    return (this.constructor as ApiSettings).defaultTimeout ?? DEFAULT_TIMEOUT_MS;
  }

  get defaultHeaders(): HeaderValues {
    return (this.constructor as ApiSettings).defaultHeaders ?? {};
  }

  get(path: string, params?: Record<string, unknown>, headers?: HeaderValues): Promise<ApiResponse> {
    return sendAs(this, path, { method: "GET", params, headers });
  }

  post(path: string, options?: BodyOptions): Promise<ApiResponse> {
    return sendAs(this, path, withBody("POST", options));
  }

  put(path: string, options?: BodyOptions): Promise<ApiResponse> {
    return sendAs(this, path, withBody("PUT", options));
  }

  patch(path: string, options?: BodyOptions): Promise<ApiResponse> {
    return sendAs(this, path, withBody("PATCH", options));
  }

  delete(path: string, headers?: HeaderValues): Promise<ApiResponse> {
    return sendAs(this, path, { method: "DELETE", headers });
  }

  /** Takes the options of `fetch`. */
  request(method: string, path: string, options?: RequestInit): Promise<ApiResponse> {
    return sendAs(this, path, { ...options, method: method.toUpperCase() });
  }

  /** Succeeds with `result`, or else the body, or `{data: body}` if that is no object. */
  apiSuccess(response: ApiResponse, result?: object, includeResponse = true): StepHandlerResult {
    const { body, statusCode } = response;
    const metadata = includeResponse ? { status_code: statusCode } : {};
    return StepHandlerResult.success(result ?? (isObject(body) ? body : { data: body }), metadata);
  }

  /** Retried for 408, 429, 500, 502, 503 and 504, after any `Retry-After`. */
  apiFailure(response: ApiResponse, message?: string): StepHandlerResult {
    return failureOf(response, message);
  }

  connectionError(error: unknown, activity?: string): StepHandlerResult {
    return interrupted("Connection error", "connection_error", error, activity);
  }

  timeoutError(error: unknown, activity?: string): StepHandlerResult {
    return interrupted("Request timeout", ErrorType.TIMEOUT, error, activity);
  }
}

export type APICapable = APIMixin;

export function applyAPI<Target extends object>(target: Target): Target & APICapable {
  return mixInto(target, APIMixin);
}

export interface ApiHandler extends APIMixin {}
export abstract class ApiHandler extends StepHandler {
  static baseUrl = "";
  static defaultTimeout = DEFAULT_TIMEOUT_MS;
  static defaultHeaders: HeaderValues = {};
}
applyAPI(ApiHandler.prototype);

function sendAs(handler: object, path: string, options: RequestOptions): Promise<ApiResponse> {
  // A handler that copied only this method from the mixin lacks the settings.
  const { baseUrl, timeout, defaultHeaders } = applyAPI(handler);
  return send({ baseUrl, timeout, defaultHeaders, signal: stepOfHandler.get(handler)?.signal }, path, options);
}

function withBody(method: string, { body, json = true, headers }: BodyOptions = {}): RequestOptions {
  if (body === undefined || !json) return { method, headers, body: body as RequestInit["body"] };
  return { method, headers, body: writeJson(body), contentType: "application/json" };
}

function interrupted(title: string, errorType: string, error: unknown, activity?: string): StepHandlerResult {
  // `fetch` says only "fetch failed", and keeps the reason in the cause.
  const cause = isError(error) && error.cause ? messageOf(error.cause) : "";
  const errorMessage = [activity ? `${title} while ${activity}` : title, messageOf(error), cause]
    .filter(Boolean)
    .join(": ");
  return new StepHandlerResult({ ...resultOfError(error), errorMessage, errorType, retryable: true });
}
