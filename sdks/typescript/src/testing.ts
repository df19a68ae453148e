import { Cancellation } from "./context.js";
import type { StepHandlerClass } from "./handler.js";
import { parseJson, writeJson } from "./json/exact.js";
import type { JsonObject } from "./json/values.js";
import { encodeResult } from "./pipe/answers.js";
import type { Answer, Step } from "./pipe/messages.js";
import { ResolverChain } from "./resolvers/chain.js";
import { type CheckpointYield, StepHandlerResult } from "./result.js";
import { prepareStep } from "./step.js";

export interface TestStep {
  /** The task's context. */
  input?: object;
  /** Each ancestor's result, by step name. */
  dependencies?: Record<string, unknown>;
  /** The step's settings: `handler.initialization`, with its `input` laid over it. */
  config?: JsonObject;
  /** Laid over `config`, to make the step's inputs. */
  stepInputs?: JsonObject;
  method?: string;
  /** The first, and the default, is 1. */
  attempt?: number;
  maxAttempts?: number;
  /** The `checkpoint` of an earlier call's result. */
  checkpoint?: CheckpointYield | null;
  signal?: AbortSignal;
}

/** Calls a handler once, with no server. The step and the result pass through JSON, as they do in a real run. */
export async function runHandler(handler: StepHandlerClass, given: TestStep = {}): Promise<StepHandlerResult> {
  const callable = handler.handlerName || handler.name;
  const chain = new ResolverChain();
  chain.explicit.register(callable, handler);
  const step = parseJson(writeJson(stepFor(callable, given), { keepsFloats: true }));
  const prepared = await prepareStep(chain, step, given.signal ? { signal: given.signal } : new Cancellation());
  return resultOfAnswer(parseJson(encodeResult(0, await prepared.run(), prepared)));
}

function stepFor(callable: string, given: TestStep): Step {
  const { input = {}, dependencies = {}, config = {}, method, attempt = 1, maxAttempts = 3, checkpoint } = given;
  const envelopes = Object.entries(dependencies).map(([name, result]) => [
    name,
    {
      step_uuid: crypto.randomUUID(),
      success: true,
      status: "completed",
      result,
      error: null,
      metadata: { custom: {} },
    },
  ]);
  return {
    task_uuid: crypto.randomUUID(),
    step_uuid: crypto.randomUUID(),
    correlation_id: crypto.randomUUID(),
    namespace: "default",
    task_name: "test",
    step_name: "test",
    handler: { callable, method, initialization: config },
    attempt,
    max_attempts: maxAttempts,
    input_data: input as JsonObject,
    step_inputs: { ...config, ...given.stepInputs },
    dependency_results: Object.fromEntries(envelopes),
    checkpoint: checkpoint
      ? {
          cursor: checkpoint.cursor,
          items_processed: checkpoint.itemsProcessed,
          accumulated_results: checkpoint.accumulatedResults,
        }
      : null,
  };
}

function resultOfAnswer(answer: Answer): StepHandlerResult {
  switch (answer.type) {
    case "success":
      return StepHandlerResult.success(answer.result as object, answer.metadata);
    case "checkpoint":
      return StepHandlerResult.checkpointYield(answer.cursor, answer.items_processed, answer.accumulated_results, {
        delay: answer.delay,
      });
    case "failure":
      return new StepHandlerResult({
        success: false,
        errorMessage: answer.message,
        errorType: answer.error_type,
        errorCode: answer.error_code,
        retryable: answer.retryable,
        metadata: answer.metadata,
        retryAfter: answer.retry_after,
        statusCode: answer.status_code,
        exceptionClass: answer.context?.exception_class,
        backtrace: answer.backtrace,
      });
  }
}
