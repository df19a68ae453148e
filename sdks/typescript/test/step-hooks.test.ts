import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { aroundStep, PermanentError, runHandler, StepHandler, StepHandlerResult } from "tasker-sdk";
import { Host, stepCall } from "./support/host.js";
import { project } from "./support/project.js";
import { assertHas, run } from "./support/results.js";

test("the first hook is outermost, and the handler runs in its async context", async (t) => {
  const seen: string[] = [];
  const tenant = new AsyncLocalStorage<string>();
  for (const name of ["outer", "inner"]) {
    const remove = aroundStep(async (context, next) => {
      seen.push(`${name} ${context.stepName}`);
      const { result } = await tenant.run(name, next);
      seen.push(`${name} ${result?.tenant}`);
    });
    t.after(remove);
  }
  assertHas(await run(async () => ({ tenant: tenant.getStore() })), { result: { tenant: "inner" } });
  assert.deepEqual(seen, ["outer test", "inner test", "inner inner", "outer inner"]);
});

test("a hook sees the handler's error in either style, and does not hide it by catching it", async (t) => {
  const error = new RangeError("too far");
  class Throws extends StepHandler {
    call() {
      throw error;
    }
  }
  const seen: unknown[] = [];
  t.after(aroundStep((_, next) => next().catch((caught) => seen.push(caught))));
  assertHas(await runHandler(Throws), { errorMessage: "RangeError: too far" });
  assertHas(await run(() => Promise.reject(error)), { errorMessage: "RangeError: too far" });
  assert.deepEqual(seen, [error, error]);
});

test("a hook may replace the outcome, and must otherwise call the handler", async () => {
  const under = (hook: Parameters<typeof aroundStep>[0]) => {
    const remove = aroundStep(hook);
    return run(() => ({ from: "handler" })).finally(remove);
  };
  assertHas(await under(() => StepHandlerResult.success({ from: "hook" })), { result: { from: "hook" } });
  assertHas(await under((_, next) => void next()), { result: { from: "handler" } });
  assertHas(await under((_, next) => next().then(() => Promise.reject(new PermanentError("no commit")))), {
    errorMessage: "no commit",
    retryable: false,
  });
  assert.match(`${(await under(() => {})).errorMessage}`, /must call next\(\)/);
});

test("a handler that blocks keeps its process to itself behind a hook that waits", async (t) => {
  const handlers = `import { setTimeout } from "node:timers/promises";
    import { aroundStep, defineHandler } from "tasker-sdk";
    aroundStep((_, next) => setTimeout(1).then(next));
    export const Quick = defineHandler("quick", {}, () => null);`;
  const host = await Host.start(t, project(t, { "handlers.mjs": handlers }));
  host.send(stepCall(1, "quick"));
  await host.expect({ type: "success", id: 1 }, { type: "pull" });
});
