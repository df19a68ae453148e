/** Turns results into lines that the worker is sure to accept, since it treats an invalid line as a crash. */

import { isUnavailableError } from "../deferred/fetch.js";
import { ErrorType } from "../errors.js";
import { strictJson } from "../json/strict.js";
import { isObject, type JsonObject, jsonForm } from "../json/values.js";
import { isWithheldError } from "../missing-results.js";
import { asResultObject, resultOfError, StepHandlerResult } from "../result.js";
import { retryAfterIn } from "../retry-after.js";
import { messageOf } from "../trace.js";
import type { Answer } from "./messages.js";

const MAX_LINE_BYTES = 264 << 20;
/** More than orchestration keeps of a message or a trace. */
const MAX_TEXT_LENGTH = 64 << 10;

/** What an answer says of the handler that gave it. */
export interface HandlerTraits {
  version?: string;
  blocking?: boolean;
  /** The process is no longer fit for steps. */
  retire?: boolean;
}

export function encodeResult(id: number, result: StepHandlerResult, handler: HandlerTraits = {}): string {
  const lineFor = (result: StepHandlerResult) => {
    const answer = answerFor(id, result);
    answer.version = optionalText(handler.version);
    if (handler.blocking) answer.blocking = true;
    if (handler.retire) answer.retire = true;
    return encode(answer);
  };
  try {
    return lineFor(result);
  } catch (error) {
    if (result.success && (isWithheldError(error) || isUnavailableError(error))) return lineFor(resultOfError(error));
    const problem = messageOf(error);
    // A failure matters more than its metadata, so it is sent without that.
    return lineFor(
      result.success
        ? StepHandlerResult.failure(`The result is not JSON: ${problem}`, "serialization_error", false)
        : new StepHandlerResult({ ...result, metadata: { serialization_error: text(problem) } }),
    );
  }
}

/** The answer to a call other than a step. */
export function encodeOutcome(id: number, outcome: PromiseSettledResult<unknown>, retire: boolean): string {
  try {
    if (outcome.status === "rejected") throw outcome.reason;
    return encode({ type: "success", id, result: outcome.value, retire: retire || undefined });
  } catch (error) {
    return encodeResult(id, resultOfError(error), { retire });
  }
}

function encode(answer: Answer): string {
  const line = `${strictJson(answer)}\n`;
  // Counting copies the line, and no character takes more than three bytes.
  if (line.length * 3 <= MAX_LINE_BYTES) return line;
  const bytes = Buffer.byteLength(line);
  if (bytes > MAX_LINE_BYTES) {
    throw new RangeError(`it has ${bytes} bytes, and the most that can be sent is ${MAX_LINE_BYTES}`);
  }
  return line;
}

function answerFor(id: number, result: StepHandlerResult): Answer {
  if (result.checkpoint) {
    const { cursor = null, itemsProcessed, accumulatedResults, delay } = result.checkpoint;
    return {
      type: "checkpoint",
      id,
      cursor,
      items_processed: itemsProcessed,
      accumulated_results: accumulatedResults,
      delay,
    };
  }
  const metadata = metadataOf(result);
  if (result.success) {
    return { type: "success", id, result: asResultObject(jsonForm(result.result)), metadata };
  }
  return {
    type: "failure",
    id,
    message: text(result.errorMessage ?? "The handler failed"),
    error_type: text(result.errorType ?? ErrorType.HANDLER_ERROR),
    retryable: Boolean(result.retryable),
    error_code: optionalText(result.errorCode),
    backtrace: optionalText(result.backtrace),
    status_code: result.statusCode ?? undefined,
    context: result.exceptionClass ? { exception_class: text(result.exceptionClass) } : undefined,
    metadata,
    retry_after: retryDelayOf(result),
  };
}

function metadataOf(result: StepHandlerResult): JsonObject {
  const metadata = jsonForm(result.metadata);
  if (!isObject(metadata)) throw new TypeError("metadata is not an object");
  return metadata;
}

function retryDelayOf({ retryAfter, orchestrationMetadata: hints }: StepHandlerResult): number | undefined {
  const seconds = retryAfter ?? retryAfterIn(hints?.headers ?? {}) ?? hints?.backoffHint?.delaySeconds;
  return seconds !== undefined && Number.isFinite(seconds) && seconds >= 0 ? seconds : undefined;
}

function text(value: unknown): string {
  return messageOf(value).slice(0, MAX_TEXT_LENGTH).toWellFormed();
}

function optionalText(value: unknown): string | undefined {
  return value === null || value === undefined ? undefined : text(value);
}
