import { RetryableError } from "../errors.js";
import { parseJson } from "../json/exact.js";
import type { JsonObject, Untyped } from "../json/values.js";
import type { FetchRequest } from "../pipe/messages.js";
import type { Download, RawValue } from "../thread/download.js";

const UNAVAILABLE = "result_unavailable";

export interface Fetcher {
  fetch(request: FetchRequest): Download;
}

/** Gives every value that the request names, in order, or throws. */
export function fetchValues(fetcher: Fetcher, request: FetchRequest): FetchedValue[] {
  const download = fetcher.fetch(request);
  if ("error" in download) throw new RetryableError(download.error, {}, { errorType: UNAVAILABLE });
  return download.values.map((raw) => new FetchedValue(raw));
}

export function isUnavailableError(error: unknown): boolean {
  return error instanceof RetryableError && error.errorType === UNAVAILABLE;
}

/** Is decoded only if it is read, and then lets go of its bytes. */
export class FetchedValue {
  readonly bytes: number;
  readonly #header: string;
  #json: ArrayBuffer | undefined;
  #value: Untyped;
  #metadata: JsonObject | undefined;

  constructor({ header, json }: RawValue) {
    this.bytes = json.byteLength;
    this.#header = header;
    this.#json = json;
  }

  get value(): Untyped {
    if (this.#json) this.#value = parseJson(Buffer.from(this.#json).toString());
    this.#json = undefined;
    return this.#value;
  }

  get metadata(): JsonObject | undefined {
    this.#metadata ??= parseJson(this.#header).metadata;
    return this.#metadata;
  }
}
