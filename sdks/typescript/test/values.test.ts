import assert from "node:assert/strict";
import { test } from "node:test";
import { Decimal } from "decimal.js";
import {
  BatchableMixin,
  Decision,
  defineDecisionHandler,
  defineHandler,
  detectAggregationScenario,
  type Model,
  runHandler,
  StepHandlerResult,
} from "tasker-sdk";
import { z as zod4 } from "zod";
import { z as zod3 } from "zod-3";
import { Host, stepCall } from "./support/host.js";
import { project } from "./support/project.js";
import { assertHas, run } from "./support/results.js";

const ID = 1234567890123456789n;
const { DateTime } = require("luxon");

test("a 64-bit id keeps its digits in every part of a step, and of its answer", async (t) => {
  const handlers = `import { defineHandler, StepHandlerResult } from "tasker-sdk";
    export const Ids = defineHandler("ids", { inputs: { id: "id" }, depends: { user: "user" } }, ({ id, user, context }) =>
      StepHandlerResult.checkpointYield(context.checkpointCursor, 0, [id, user.id, context.getConfig("id"), context.stepInputs.id]));`;
  const host = await Host.start(t, project(t, { "handlers.mjs": handlers }));
  const call = stepCall(1, "ids", { initialization: { id: "ID" } }, { id: "ID" });
  call.step.step_inputs = { id: "ID" };
  call.step.dependency_results = { user: { result: { id: "ID" } } };
  call.step.checkpoint = { cursor: "ID", items_processed: 0 };
  host.pipe.write(`${JSON.stringify(call).replaceAll('"ID"', `${ID}`)}\n`);
  const answer = await host.nextLine();
  assert(answer.includes(`"cursor":${ID},"items_processed":0,"accumulated_results":[${ID},${ID},${ID},${ID}]`), answer);
});

test("only an integer that a number would round is a bigint", async () => {
  const input = {
    safe: Number.MAX_SAFE_INTEGER,
    unsafe: [2n ** 53n, -(2n ** 63n), 2n ** 64n - 1n, 10n ** 18n, 10n ** 30n + 1n],
    floats: [0.1234567890123456, 1234567890123456.5, 1e20, 6.02e23],
    text: `\\", ${ID}, "\\`,
    [`[${ID}`]: null,
  };
  const { result } = await run(({ inputData }) => inputData, { input });
  assert.deepEqual(result, input);
  const written = await run(() => ({ small: 5n, float: 602n * 10n ** 21n }));
  assert.deepEqual(written.result, { small: 5, float: 6.02e23 });
});

test("a large number is still a number in the next step", async () => {
  const numbers = { nanoseconds: 1_700_000_000_000 * 1e6, least: -(2 ** 63), most: 2 ** 64 };
  assertHas(await run(() => numbers), { result: numbers });
});

test("a key named __proto__ is data", async () => {
  for (const id of [1, ID]) {
    const input = Object.assign(JSON.parse('{"__proto__": {"isAdmin": true}}'), { id });
    const { result } = await run(({ inputData }) => ({ inputData, isAdmin: inputData.isAdmin ?? false }), { input });
    assert.deepEqual([Object.keys(result?.inputData), result?.isAdmin], [["__proto__", "id"], false]);
  }
});

for (const [version, z] of Object.entries({ 3: zod3 as unknown as typeof zod4, 4: zod4 })) {
  const inject = (model: Model, input: object) =>
    runHandler(
      defineHandler("parses", { inputs: { it: ["it", model] } }, ({ it }) => ({ it, type: typeof it })),
      { input },
    );

  test(`a missing input is undefined, which an optional field of Zod ${version} accepts`, async () => {
    const Refund = z.object({ note: z.string().optional(), speed: z.string().default("slow") });
    const Injected = defineHandler("injected", { inputs: { note: "note", speed: "speed" } }, (it) => Refund.parse(it));
    assertHas(await runHandler(Injected), { result: { speed: "slow" } });
    const read = await run((it) => Refund.parse({ note: it.getInput("note"), speed: it.getConfig("speed") }));
    assertHas(read, { result: { speed: "slow" } });
    const field = await run((it) => Refund.parse({ note: it.getDependencyField("order", "note") }), {
      dependencies: { order: {} },
    });
    assertHas(field, { result: { speed: "slow" } });
  });

  test(`an argument follows its schema of Zod ${version}`, async () => {
    const isKnown = z.string().refine(async (sku) => sku === "anvil", "unknown sku");
    const accepted: [Model, object, object][] = [
      [z.string().optional(), {}, { type: "undefined" }],
      [z.string().nullable(), { it: null }, { it: null, type: "object" }],
      [z.number().default(3), {}, { it: 3, type: "number" }],
      [z.string().transform(async (text) => text.length), { it: "four" }, { it: 4, type: "number" }],
      [z.coerce.date(), { it: new Date(0) }, { it: "1970-01-01T00:00:00.000Z", type: "object" }],
      [z.bigint(), { it: ID }, { it: ID, type: "bigint" }],
      [z.coerce.string(), { it: ID }, { it: `${ID}`, type: "string" }],
      [isKnown, { it: "anvil" }, { it: "anvil", type: "string" }],
    ];
    for (const [model, input, result] of accepted) assertHas(await inject(model, input), { result });

    const refused: [Model, object, RegExp][] = [
      [isKnown, { it: "piano" }, /unknown sku/],
      [z.number(), { it: ID }, /received bigint/],
      [z.literal(1), { it: ID }, /^it is not valid/],
      [z.date(), { it: new Date(0) }, /received string/],
      [z.string().optional(), { it: null }, /received null/],
    ];
    for (const [model, input, reason] of refused) {
      const failure = await inject(model, input);
      assertHas(failure, { errorType: "validation_error", retryable: false });
      assert.match(`${failure.errorMessage}`, reason);
    }
  });
}

test("an object that has a JSON form is sent in it", async () => {
  class Person {
    first = "Ada";
    get initial() {
      return this.first[0];
    }
  }
  const cases: [unknown, unknown][] = [
    [new Decimal("0.1234567890123456789012"), "0.1234567890123456789012"],
    [DateTime.fromMillis(0, { zone: "utc" }), "1970-01-01T00:00:00.000Z"],
    [new URL("https://example.com/a"), "https://example.com/a"],
    [Buffer.from([1]), { type: "Buffer", data: [1] }],
    [
      [1, undefined],
      [1, null],
    ],
    [new Person(), { first: "Ada" }],
    [new (class Done {})(), {}],
    [Object.assign(Object.create(null), { a: 1 }), { a: 1 }],
    [{ toJSON: () => ({ id: ID }) }, { id: ID }],
  ];
  for (const [it, sent] of cases) assertHas(await run(() => ({ it })), { result: { it: sent } });
  assertHas(await run(() => Promise.all([undefined, undefined])), { result: { result: [null, null] } });
});

class Money {
  readonly currency = "EUR";
  #cents = 5;
  get cents() {
    return this.#cents;
  }
}
class Secret {
  #text = "";
  reveal() {
    return this.#text;
  }
}
class Computed {
  get total() {
    return 1;
  }
}
class Query {
  readonly table = "orders";
  // biome-ignore lint/suspicious/noThenProperty: as in Knex and Drizzle.
  then() {}
}

const LOSSY: [string, unknown, string][] = [
  ["a getter over a private field", new Money(), "it is of class Money, and would lose its cents"],
  ["only private fields", new Secret(), "would lose its private fields"],
  ["only getters", new Computed(), "would lose its total"],
  ["an invalid date of Luxon", DateTime.fromISO("never"), "it is an invalid DateTime"],
  ["a query that was not awaited", new Query(), "it is of type Query; await it"],
  ["a toJSON that gives a Date", { toJSON: () => new Date(0) }, "it is of type Date"],
  ["a typed array", new Float32Array(1), "it is of type Float32Array"],
  ["an error", Promise.allSettled([Promise.reject(new Error("no"))]), "it[0].reason is of type Error"],
];

for (const [name, value, problem] of LOSSY) {
  test(`a result with ${name} fails, and says why`, async () => {
    const failure = await run(async () => ({ it: value instanceof Promise ? await value : value }));
    assertHas(failure, { errorType: "serialization_error", retryable: false });
    assert(failure.errorMessage?.includes(problem), `${failure.errorMessage}`);
  });
}

test("the helpers that build a result drop nothing either", async () => {
  const Routes = defineDecisionHandler("routes", {}, () => Decision.route(["a"], new Map([["why", 1]]) as never));
  assert.match(`${(await runHandler(Routes)).errorMessage}`, /routing_context is of type Map/);

  const scenario = detectAggregationScenario({ split: { result: {} }, part_1: { result: {} } }, "split", "part_");
  const joined = await run(() =>
    new BatchableMixin().aggregateBatchWorkerResults(scenario, {}, async () => ({ n: 1 })),
  );
  assert.match(`${joined.errorMessage}`, /aggregate is of type Promise; await it/);
  assertHas(await run(() => StepHandlerResult.success(new Date("never"))), { errorType: "serialization_error" });
});
