import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { Host, type Message, stepCall } from "./support/host.js";
import { project } from "./support/project.js";

const HANDLERS = `
import { inspect } from "node:util";
import { BasePublisher, defineHandler, detectAggregationScenario } from "tasker-sdk";

export default [
  defineHandler("evaluates", {}, ({ context }) => {
    const results = context.dependencyResults;
    return { it: eval(context.stepConfig.code) };
  }),
  defineHandler("injected", { depends: { a: "part_1", b: "part_2", c: "sent", d: "part_1" }, inputs: { e: "card" } },
    ({ context, ...injected }) => injected),
];

export class Cards extends BasePublisher {
  name = "Cards";
  transformPayload(_, event, context) { return event.name === "card" ? context.inputData : {}; }
}`;

const JSON_OF = {
  input: '{"card": "4242"}',
  split: '{"outcome": {"cursors": []}, "n": 0}',
  part_1: '{"n":\n1}',
  part_2: '{"n": 2}',
};

function envelope(name: string, result: unknown): Message {
  return { success: true, result, metadata: { custom: { of: name } } };
}

async function start(t: TestContext, json: Record<string, string | null | undefined> = JSON_OF, more: Message = {}) {
  const host = await Host.start(t, project(t, { "handlers.mjs": HANDLERS }));
  Object.assign(host.values.json, json);
  const names = Object.keys(json).filter((name) => name !== "input");
  const deferred = Object.fromEntries(names.map((name) => [name, { success: true, deferred: true }]));
  const callOf = (callable: string, code?: string) => {
    const call = stepCall(1, callable, { initialization: { code } });
    const dependency_results = { sent: envelope("sent", { n: 9 }), ...deferred };
    Object.assign(call.step, { input_data: undefined, input_deferred: true, dependency_results }, more);
    return call;
  };
  const evaluate = (code: string) => host.call(callOf("evaluates", code));
  const takeRequests = () => host.values.requests.splice(0);
  /** Gives the value of the code, and the requests that it made. */
  const read = async (code: string) => {
    const answer = await evaluate(code);
    assert.equal(answer.type, "success", answer.message);
    return [answer.result.it, takeRequests()];
  };
  return { host, callOf, evaluate, read, takeRequests };
}

test("names, statuses and results that were sent fetch nothing", async (t) => {
  const { read } = await start(t);
  const names = ["sent", "split", "part_1", "part_2"];
  assert.deepEqual(await read("context.getDependencyResultKeys()"), [names, []]);
  assert.deepEqual(await read("Object.values(results).every(({ success }) => success)"), [true, []]);
  assert.deepEqual(await read("Object.keys(results.split)"), [["success", "result", "metadata"], []]);
  assert.deepEqual(await read('context.getDependencyField("sent", "n")'), [9, []]);
});

test("a value is fetched on its first read, and kept for that step only", async (t) => {
  const { host, read } = await start(t);
  const twice = 'context.getDependencyResult("part_1") === results.part_1.result && results.part_1.metadata';
  assert.deepEqual(await read(twice), [{ custom: { of: "part_1" } }, [["part_1"]]]);
  assert.deepEqual(await read('context.getDependencyField("part_1", "n")'), [1, [["part_1"]]]);
  assert.deepEqual(await read('context.getInput("card") + context.inputData.card'), ["42424242", [["input"]]]);
  assert.deepEqual([...host.values.ids], [1]);
});

test("results that are read together are fetched together", async (t) => {
  const { host, callOf, read, takeRequests } = await start(t);
  const parts = ["part_1", "part_2"];
  assert.deepEqual(await read('context.getAllDependencyResults("part_")'), [[{ n: 1 }, { n: 2 }], [parts]]);
  assert.deepEqual(await read('detectAggregationScenario(results, "split", "part_").batchResults'), [
    { part_1: { n: 1 }, part_2: { n: 2 } },
    [["split"], parts],
  ]);
  const { result } = await host.call(callOf("injected"));
  assert.deepEqual(result, { a: { n: 1 }, b: { n: 2 }, c: { n: 9 }, d: { n: 1 }, e: "4242" });
  assert.deepEqual(takeRequests(), [parts, ["input"]]);
});

test("no way to copy or print the results shows that they were deferred", async (t) => {
  const { read } = await start(t, { input: JSON_OF.input, part_1: JSON_OF.part_1 });
  const expected = { sent: envelope("sent", { n: 9 }), part_1: envelope("part_1", { n: 1 }) };
  for (const code of [
    "results",
    "structuredClone(results)",
    "JSON.parse(JSON.stringify(results))",
    "({ ...results, part_1: { ...results.part_1 } })",
    "Object.freeze(results.part_1) && results",
  ]) {
    assert.deepEqual(await read(code), [expected, [["part_1"]]], code);
  }
  assert.deepEqual((await read("({ ...context }).inputData"))[0], { card: "4242" });
  assert.match((await read("inspect(results, { depth: 9 })"))[0], /result: \{ n: 1 \}/);
  assert.match((await read("inspect(context)"))[0], /card: '4242'/);
  assert.deepEqual(await read("results.part_1.result = 5; results.part_1.result"), [5, []]);
});

test("a walk over many results takes few requests, unless they are large", async (t) => {
  const many = (count: number, json: string) =>
    Object.fromEntries(Array.from({ length: count }, (_, at) => [`part_${at}`, json]));
  const walk = "Object.values(results).filter(({ result }) => result).length";
  const lengths = async (json: Record<string, string>) => {
    const [count, requests] = await (await start(t, json)).read(walk);
    assert.equal(count, Object.keys(json).length + 1);
    return requests.map((names: string[]) => names.length);
  };
  assert.deepEqual(await lengths(many(100, "1")), [1, 1, 1, 1, 4, 8, 16, 32, 36]);
  assert.deepEqual(await lengths(many(6, `"${"x".repeat(1 << 20)}"`)), [1, 1, 1, 1, 1, 1]);
});

test("a fetched value keeps its long integers, and may span many reads", async (t) => {
  const { read } = await start(t, { ids: `{"id": 1234567890123456789, "text": "${"é".repeat(3 << 20)}"}`, no: "null" });
  const code =
    'const [{ id, text }, ...rest] = context.getAllDependencyResults("").slice(1); [String(id), text.length, rest]';
  assert.deepEqual((await read(code))[0], ["1234567890123456789", 3 << 20, []]);
});

test("a value that cannot be fetched is an error, and never null", async (t) => {
  const { evaluate, read } = await start(t, { gone: undefined, cut: null, fine: "1" });
  const failures = {
    'context.getDependencyResult("gone")': /^gone cannot be read now$/,
    "results.gone": /^gone cannot be read now$/,
    "context.inputData": /^input cannot be read now$/,
    "results.cut.result": /closed the connection/,
  };
  for (const [code, message] of Object.entries(failures)) {
    const answer = await evaluate(code);
    assert.deepEqual([answer.error_type, answer.retryable], ["result_unavailable", true], code);
    assert.match(answer.message, message);
  }
  assert.equal((await read("results.fine.result"))[0], 1);
});

test("a list that was withheld from a deferred result cannot be read", async (t) => {
  const entry = { steps: ["split"], path: ["outcome", "cursors"], withheld: true, reason: "made a large batch" };
  const { evaluate, read } = await start(t, JSON_OF, { missing_results: [entry] });
  assert.deepEqual(await read("1"), [1, []]);
  assert.deepEqual(await read("results.split.result.n"), [0, [["split"]]]);
  assert.equal((await evaluate("results.split.result.outcome.cursors.length")).error_type, "result_withheld");
});

test("a publisher fetches the task's context only if it reads it", async (t) => {
  const { host, callOf, takeRequests } = await start(t);
  const publish = async (name: string) => {
    const call = { ...callOf("any"), type: "publish", publisher: "Cards", event: { name }, outcome: { success: true } };
    return [(await host.call(call)).result.payload, takeRequests()];
  };
  assert.deepEqual(await publish("plain"), [{}, []]);
  assert.deepEqual(await publish("card"), [{ card: "4242" }, [["input"]]]);
});

test("a process that has fetched still ends cleanly", async (t) => {
  const { host, read } = await start(t);
  await read("context.inputData");
  host.pipe.destroy();
  assert.equal(await host.program.ended, 0);
});
