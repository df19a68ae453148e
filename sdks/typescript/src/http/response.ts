import type { JsonObject, Untyped } from "../json/values.js";
import { retryAfterIn } from "../retry-after.js";

const RETRYABLE_STATUSES = [408, 429, 500, 502, 503, 504];

export class ApiResponse {
  readonly statusCode: number;
  /** Their names are in lower case. */
  readonly headers: Record<string, string>;
  /** Parsed if it is JSON, or else text. */
  readonly body: Untyped;
  /** Its body has been read. */
  readonly rawResponse: Response;

  constructor(rawResponse: Response, body?: unknown) {
    this.statusCode = rawResponse.status;
    this.headers = Object.fromEntries(rawResponse.headers);
    this.body = body;
    this.rawResponse = rawResponse;
  }

  get ok(): boolean {
    return this.rawResponse.ok;
  }

  get isClientError(): boolean {
    return Math.floor(this.statusCode / 100) === 4;
  }

  get isServerError(): boolean {
    return Math.floor(this.statusCode / 100) === 5;
  }

  get isRetryable(): boolean {
    return RETRYABLE_STATUSES.includes(this.statusCode);
  }

  /** In seconds. */
  get retryAfter(): number | null {
    return retryAfterIn(this.headers);
  }

  toDict(): JsonObject {
    return { status_code: this.statusCode, headers: this.headers, body: this.body };
  }
}
