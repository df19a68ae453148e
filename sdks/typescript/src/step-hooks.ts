import type { StepContext } from "./context.js";
import { StepHandlerResult } from "./result.js";

type Next = () => Promise<StepHandlerResult>;
type StepHook = (context: StepContext, next: Next) => unknown;

let hooks: readonly StepHook[] = [];

/**
 * Runs `hook` around every step, inside the hooks that were added before it. `next()` runs the handler, and resolves
 * to its result or rejects with its error. That outcome stands unless the hook throws or returns a
 * `StepHandlerResult`. Returns a function that removes the hook.
 */
export function aroundStep(hook: StepHook): () => void {
  if (typeof hook !== "function") throw new TypeError("aroundStep takes a function of the context and `next`");
  hooks = [...hooks, hook];
  return () => {
    hooks = hooks.filter((other) => other !== hook);
  };
}

export function runInHooks(context: StepContext, handler: Next): Promise<StepHandlerResult> {
  return hooks.reduceRight<Next>((next, hook) => () => runHook(hook, context, next), handler)();
}

async function runHook(hook: StepHook, context: StepContext, next: Next): Promise<StepHandlerResult> {
  let outcome: Promise<StepHandlerResult> | undefined;
  const returned = await hook(context, () => {
    outcome = next();
    // It is awaited below, even if the hook does not.
    outcome.catch(() => {});
    return outcome;
  });
  if (returned instanceof StepHandlerResult) return returned;
  if (!outcome) throw new TypeError("An aroundStep hook must call next(), or return a StepHandlerResult");
  return outcome;
}
