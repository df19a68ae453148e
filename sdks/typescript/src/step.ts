/** Runs one step, for the pipe and for `runHandler` alike. Nothing here throws: every error becomes a result. */

import { StepContext } from "./context.js";
import { DEFAULT_VERSION, StepHandler, type StepHandlerClass, stepOfHandler } from "./handler.js";
import type { HandlerTraits } from "./pipe/answers.js";
import type { Step } from "./pipe/messages.js";
import { handlerNotFound, type ResolverChain } from "./resolvers/chain.js";
import { resultOfError, resultOfValue, type StepHandlerResult } from "./result.js";

export interface PreparedStep extends HandlerTraits {
  run(): Promise<StepHandlerResult>;
}

/** Finds the step's handler, and runs none of its code, since the step may yet be declined. */
export async function prepareStep(
  chain: ResolverChain,
  step: Step,
  cancellation: { readonly signal: AbortSignal },
): Promise<PreparedStep> {
  try {
    const found = await chain.find(step.handler);
    if (!found) throw handlerNotFound(step.handler.callable);
    const type = typeof found === "function" ? found : (found.constructor as StepHandlerClass | undefined);
    return {
      blocking: Boolean(type?.blocking),
      version: type?.handlerVersion ?? DEFAULT_VERSION,
      run: () => settle(() => call(found, step, new StepContext(step, cancellation))),
    };
  } catch (error) {
    return { run: async () => resultOfError(error) };
  }
}

/** The result of some handler code, whether that returns, throws or rejects. */
export async function settle(work: () => unknown): Promise<StepHandlerResult> {
  try {
    return resultOfValue(await work());
  } catch (error) {
    return resultOfError(error);
  }
}

function call(found: StepHandler | StepHandlerClass, step: Step, context: StepContext): unknown {
  const handler = typeof found === "function" ? new found() : found;
  // An instance from a resolver may be serving other steps too.
  if (handler !== found) stepOfHandler.set(handler, context);

  const name = step.handler.method ?? "call";
  const method: unknown = name in StepHandler.prototype ? undefined : Reflect.get(handler, name);
  if (typeof method !== "function") throw handlerNotFound(`${step.handler.callable} has no method "${name}"`);
  return method.call(handler, context);
}
