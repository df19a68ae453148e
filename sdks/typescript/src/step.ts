/** Runs one step, for the pipe and for `runHandler` alike. Nothing here throws: every error becomes a result. */

import { StepContext } from "./context.js";
import { DEFAULT_VERSION, StepHandler, type StepHandlerClass, stepOfHandler } from "./handler.js";
import { missedReads } from "./missing-results.js";
import type { HandlerTraits } from "./pipe/answers.js";
import type { Step } from "./pipe/messages.js";
import { handlerNotFound, type ResolverChain } from "./resolvers/chain.js";
import { resultOfError, resultOfValue, type StepHandlerResult } from "./result.js";
import { runInHooks } from "./step-hooks.js";

type Handler = StepHandler | StepHandlerClass;
type Wrap = (handler: () => Promise<StepHandlerResult>) => Promise<StepHandlerResult>;

/** The error behind each failure that `settle` made, so that hooks see it in either style of handler. */
const settledErrors = new WeakMap<StepHandlerResult, unknown>();

export interface PreparedStep extends HandlerTraits {
  /** `wrap` runs inside the user's hooks, just around the handler. */
  run(wrap?: Wrap): Promise<StepHandlerResult>;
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
      run: (wrap = (handler) => handler()) => run(found, step, new StepContext(step, cancellation), wrap),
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
    const result = resultOfError(error);
    settledErrors.set(result, error);
    return result;
  }
}

async function run(found: Handler, step: Step, context: StepContext, wrap: Wrap): Promise<StepHandlerResult> {
  const handler = async () => {
    const result = resultOfValue(await call(found, step, context));
    if (settledErrors.has(result)) throw settledErrors.get(result);
    return result;
  };
  try {
    return await runInHooks(context, () => wrap(handler));
  } catch (error) {
    return resultOfError(error, missedReads(context.dependencyResults));
  }
}

function call(found: Handler, step: Step, context: StepContext): unknown {
  const handler = typeof found === "function" ? new found() : found;
  // An instance from a resolver may be serving other steps too.
  if (handler !== found) stepOfHandler.set(handler, context);

  const name = step.handler.method ?? "call";
  const method: unknown = name in StepHandler.prototype ? undefined : Reflect.get(handler, name);
  if (typeof method !== "function") throw handlerNotFound(`${step.handler.callable} has no method "${name}"`);
  return method.call(handler, context);
}
