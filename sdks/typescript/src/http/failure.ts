import { writeJson } from "../json/exact.js";
import { own } from "../json/values.js";
import { StepHandlerResult } from "../result.js";
import type { ApiResponse } from "./response.js";

const MAX_DETAIL_LENGTH = 1000;
const MAX_BODY_KEPT = 4096;
const DETAIL_KEYS = ["error", "message", "detail", "error_message", "msg"];

const ERROR_TYPES: Record<number, string> = {
  400: "bad_request",
  401: "unauthorized",
  403: "forbidden",
  404: "not_found",
  405: "method_not_allowed",
  408: "request_timeout",
  409: "conflict",
  410: "gone",
  422: "unprocessable_entity",
  429: "rate_limited",
  500: "internal_server_error",
  502: "bad_gateway",
  503: "service_unavailable",
  504: "gateway_timeout",
};

/** The reply's headers are left out, since they may hold a cookie or a token. */
export function failureOf(response: ApiResponse, message?: string): StepHandlerResult {
  const { statusCode, retryAfter, body } = response;
  const family = response.isClientError ? "client_error" : response.isServerError ? "server_error" : "http_error";
  const isWorthKeeping = body && writeJson(body).length <= MAX_BODY_KEPT;
  return new StepHandlerResult({
    success: false,
    errorMessage: message ?? [`HTTP ${statusCode}`, detailOf(response)].filter(Boolean).join(": "),
    errorType: ERROR_TYPES[statusCode] ?? family,
    retryable: response.isRetryable,
    statusCode,
    retryAfter,
    metadata: {
      status_code: statusCode,
      retry_after_seconds: retryAfter ?? undefined,
      response_body: isWorthKeeping ? body : undefined,
    },
  });
}

function detailOf({ body, rawResponse }: ApiResponse): string {
  const detail = DETAIL_KEYS.map((key) => own(body, key))
    .map((value) => own(value, "message") ?? value)
    .find((value) => typeof value === "string");
  return (detail ?? rawResponse.statusText).slice(0, MAX_DETAIL_LENGTH);
}
