import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { Host, type Message, stepCall } from "./support/host.js";
import { project } from "./support/project.js";

const HANDLERS = `
import { defineHandler, detectAggregationScenario } from "tasker-sdk";
import { z } from "zod";

const injected = (name, step, model) => defineHandler(name, { depends: { it: model ? [step, model] : step } }, ({ it }) => ({ it }));
export default [
  defineHandler("evaluates", {}, ({ context }) => ({ it: eval(context.inputData.code) })),
  defineHandler("joins", {}, ({ context }) => detectAggregationScenario(context.dependencyResults, ...context.inputData.names)),
  injected("withheld", "resize_007"),
  injected("absent", "review"),
  injected("needed", "review", z.object({ by: z.string() })),
  injected("nullable", "review", z.object({ by: z.string() }).nullable()),
  injected("coerced", "review", z.coerce.number()),
  injected("cursors", "split", z.object({ outcome: z.object({ cursors: z.array(z.number()) }) })),
];`;

const BY_HAND = 'step "review" was resolved by hand, and has no result';
const ENTRIES = [
  { steps: ["review"], withheld: false, reason: "was resolved by hand, and has no result" },
  { steps: ["resize_*"], withheld: true, reason: "is in a large batch" },
  { steps: ["split"], path: ["outcome", "cursors"], withheld: true, reason: "made a large batch" },
];
const FAR_BACK = [{ steps: ["*"], withheld: true, reason: "is too far back" }];

async function start(t: TestContext, entries: Message[] = ENTRIES) {
  const host = await Host.start(t, project(t, { "handlers.mjs": HANDLERS }, { zod: "zod" }));
  const run = (callable: string, input: Message = {}) => {
    const call = stepCall(1, callable, {}, input);
    call.step.dependency_results = { split: { success: true, result: { n: 1, outcome: { cursors: [] } } } };
    call.step.missing_results = entries;
    return host.call(call);
  };
  return { run, evaluate: (code: string) => run("evaluates", { code }) };
}

function assertWithheld({ error_type, retryable, message }: Message, expected: string): void {
  assert.deepEqual([error_type, retryable, message], ["result_withheld", false, expected]);
}

test("a result that was withheld fails the step, however it is read", async (t) => {
  const { run, evaluate } = await start(t);
  const one = 'step "resize_007" is in a large batch';
  assertWithheld(await run("withheld"), one);
  assertWithheld(await evaluate('context.getDependencyResult("resize_007")'), one);
  assertWithheld(await evaluate('context.getDependencyField("resize_007", "width")'), one);
  assertWithheld(await evaluate("context.dependencyResults.resize_007?.result"), one);

  const all = 'step "resize_*" is in a large batch';
  for (const prefix of ["", "res", "resize_", "resize_00"]) {
    assertWithheld(await evaluate(`context.getAllDependencyResults("${prefix}")`), all);
  }
  assertWithheld(await run("joins", { names: ["split", "resize_"] }), all);
});

test("a list that was emptied cannot be read, but the rest of its result can", async (t) => {
  const { run, evaluate } = await start(t);
  const message = 'step "split" made a large batch';
  assertWithheld(await evaluate('typeof context.getDependencyField("split", "outcome", "cursors")'), message);
  assertWithheld(await evaluate('context.getDependencyField("split", "outcome", "cursors", 3)'), message);
  assertWithheld(await evaluate('context.getDependencyResult("split").outcome.cursors.length'), message);
  assertWithheld(await evaluate('context.getDependencyResult("split")'), message);
  assertWithheld(await run("cursors"), message);
  assert.deepEqual((await evaluate('({ ...context.getDependencyResult("split") }).n')).result, { it: 1 });
});

test("a result that does not exist is null, and a failure that follows says why", async (t) => {
  const { run, evaluate } = await start(t);
  assert.deepEqual((await run("absent")).result, { it: null });
  assert.deepEqual((await run("nullable")).result, { it: null });
  assert.equal((await run("needed")).message, BY_HAND);
  assert.equal((await run("coerced")).message, BY_HAND);
  assert.equal((await run("joins", { names: ["review", "part_"] })).message, BY_HAND);
  for (const code of ['context.getDependencyResult("review").by', "context.dependencyResults.review.result"]) {
    assert.match((await evaluate(code)).message, new RegExp(`^TypeError: .*; ${BY_HAND}$`));
  }
  assert.doesNotMatch((await evaluate('context.getDependencyResult("stranger").by')).message, /by hand/);
});

test("the pattern * counts only for what was not sent", async (t) => {
  const { evaluate } = await start(t, FAR_BACK);
  assertWithheld(await evaluate('context.getDependencyResult("first")'), 'step "first" is too far back');
  assertWithheld(await evaluate('context.getAllDependencyResults("part_")'), 'step "part_*" is too far back');
  assert.deepEqual((await evaluate('context.getAllDependencyResults("sp").length')).result, { it: 1 });
  for (const code of ["context.dependencyResults", "structuredClone(context.dependencyResults)"]) {
    assert.deepEqual(Object.keys((await evaluate(code)).result.it), ["split"]);
  }
});
