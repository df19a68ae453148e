import assert from "node:assert/strict";
import { test } from "node:test";
import {
  defineHandler,
  PermanentError,
  RetryableError,
  runHandler,
  type StepContext,
  StepHandler,
  StepHandlerResult,
} from "tasker-sdk";
import { assertHas, run } from "./support/results.js";

const cents = {
  parse(value: unknown): number {
    if (typeof value !== "number") throw new Error("expected a number");
    return value;
  },
};

test("inputs and dependencies are injected by name, and a missing result as null", async () => {
  const Charge = defineHandler(
    "charge",
    { depends: { cart: "validate", gift: "wrap" }, inputs: { card: "card_number", odd: "constructor" } },
    (args) => {
      // @ts-expect-error Only declared names are arguments.
      assert.equal(args.card_number, undefined);
      return { total: args.cart.total, gift: args.gift, card: args.card, odd: args.odd };
    },
  );
  const charged = await runHandler(Charge, { input: { card_number: "42" }, dependencies: { validate: { total: 7 } } });
  assertHas(charged, { success: true, result: { total: 7, gift: null, card: "42" } });
});

test("a model gives an argument its type, and what it refuses fails for good", async () => {
  const Double = defineHandler("double", { inputs: { amount: ["amount", cents] } }, ({ amount }) => {
    // @ts-expect-error It is a number.
    assert.equal(amount.length, undefined);
    return amount * 2;
  });
  assertHas(await runHandler(Double, { input: { amount: 4 } }), { result: { result: 8 } });
  assertHas(await runHandler(Double), {
    errorType: "validation_error",
    errorMessage: "amount is not valid: expected a number",
    retryable: false,
  });
});

test("a mistaken definition is refused when it is made", () => {
  const define = (options: object) => () => defineHandler("odd", options, () => null);
  assert.throws(define({ dependsOn: {} }), /unknown option "dependsOn"; there are depends, inputs/);
  assert.throws(define({ inputs: ["card"] }), /write inputs as \{argument: "name"\}/);
  assert.throws(define({ inputs: { card: ["card", {}] } }), /write inputs as/);
  assert.throws(define({ inputs: { context: "x" } }), /two arguments called "context"/);
  assert.throws(define({ inputs: { a: "x" }, depends: { a: "y" } }), /two arguments called "a"/);
  // @ts-expect-error The options are missing.
  assert.throws(() => defineHandler("odd", () => null), /a name, an object of options/);
});

test("the context reads inputs, settings and ancestors' results", async () => {
  const step = {
    input: { zero: 0, empty: null },
    config: { colour: "red" },
    dependencies: { part_1: { sizes: [{ n: 1 }] }, part_2: { n: 2 }, other: {} },
  };
  const { result } = await run(
    (context) => ({
      inputs: [context.getInput("zero"), context.getInputOr("empty", 5), context.getInputOr("absent", 5)],
      config: [context.getConfig("colour"), typeof context.getConfig("absent"), context.stepInputs],
      fields: [context.getDependencyField("part_1", "sizes", 0, "n"), context.getDependencyField("part_2", "n", "m")],
      names: context.getDependencyResultKeys(),
      parts: context.getAllDependencyResults("part_"),
    }),
    step,
  );
  assert.deepEqual(result, {
    inputs: [0, null, 5],
    config: ["red", "undefined", { colour: "red" }],
    fields: [1, null],
    names: ["part_1", "part_2", "other"],
    parts: [{ sizes: [{ n: 1 }] }, { n: 2 }],
  });
});

test("the context counts earlier attempts", async () => {
  const standing = async (attempt: number, maxAttempts: number) =>
    (await run((it) => [it.retryCount, it.isRetry(), it.isLastRetry()], { attempt, maxAttempts })).result?.result;
  assert.deepEqual(await standing(1, 1), [0, false, true]);
  assert.deepEqual(await standing(2, 3), [1, true, false]);
  assert.deepEqual(await standing(3, 3), [2, true, true]);
});

test("a checkpoint at cursor 0 comes back to the next call", async () => {
  const count = (context: StepContext) =>
    context.hasCheckpoint()
      ? [context.checkpointCursor, context.checkpointItemsProcessed, context.accumulatedResults]
      : StepHandlerResult.checkpointYield(0, 5, { sum: 1 });
  const { checkpoint } = await run(count);
  assertHas(await run(count, { checkpoint }), { result: { result: [0, 5, { sum: 1 }] }, checkpoint: null });
  assertHas(await run(() => StepHandlerResult.checkpointYield(0, 1.5)), { errorType: "validation_error" });
});

test("whatever is returned becomes an object", async () => {
  const cases = [
    [undefined, {}],
    [null, {}],
    [0, { result: 0 }],
    [[1], { result: [1] }],
    [new Date(0), { result: "1970-01-01T00:00:00.000Z" }],
    [{ toJSON: () => "text" }, { result: "text" }],
    [{ kept: 1, dropped: undefined }, { kept: 1 }],
  ];
  for (const [value, result] of cases) assert.deepEqual((await run(() => value)).result, result);
});

test("a result that JSON would garble fails for good, and says where", async () => {
  const cycle: Record<string, unknown> = {};
  cycle.self = cycle;
  const cases: [unknown, string][] = [
    [{ tags: new Set() }, "result.tags is of type Set"],
    [new Map(), "result is of type Map"],
    [{ rows: [{ mean: Number.NaN }] }, "result.rows[0].mean is NaN"],
    [cycle, "result.self is a cycle"],
    [{ name: "\ud800" }, "result.name has a lone surrogate"],
    [{ "\ud800": 1 }, "result has a key with a lone surrogate"],
    [{ total: Promise.resolve(1) }, "result.total is of type Promise"],
    [{ at: new Date("never") }, "result.at is an invalid Date"],
    [JSON.parse(`${"[".repeat(200)}${"]".repeat(200)}`), "is nested too deeply"],
    [{ text: "x".repeat(264 << 20) }, "the most that can be sent is"],
    [StepHandlerResult.checkpointYield(() => {}, 0), "cursor is a function"],
  ];
  for (const [value, problem] of cases) {
    const failure = await run(() => value);
    assertHas(failure, { errorType: "serialization_error", retryable: false });
    assert(failure.errorMessage?.includes(problem), `${failure.errorMessage}`);
  }
});

test("an object that appears twice is no cycle", async () => {
  const shared = { n: 1 };
  assertHas(await run(() => ({ a: shared, b: shared })), { result: { a: shared, b: shared } });
});

test("a failure outlives metadata and text that are not JSON", async () => {
  assertHas(await run(() => StepHandlerResult.failure("cut \ud800", "busy", true, { seen: new Set() })), {
    errorMessage: "cut \ufffd",
    errorType: "busy",
    retryable: true,
    metadata: { serialization_error: "metadata.seen is of type Set" },
  });
});

test("errors are classified alike in both styles", async () => {
  class Surprise extends Error {}
  const cases: [unknown, Partial<StepHandlerResult>][] = [
    [
      new PermanentError("no", { why: 1 }, { errorCode: "NO" }),
      { errorType: "permanent_error", errorMessage: "no", retryable: false, errorCode: "NO", metadata: { why: 1 } },
    ],
    [
      new RetryableError("later", {}, { retryAfter: 9 }),
      { errorType: "retryable_error", retryable: true, retryAfter: 9 },
    ],
    [
      new Surprise("boo"),
      { errorType: "handler_error", errorMessage: "Surprise: boo", retryable: true, exceptionClass: "Surprise" },
    ],
    ["text", { errorMessage: "String: text" }],
    [undefined, { success: false, errorType: "handler_error" }],
  ];
  for (const [error, expected] of cases) {
    class Throws extends StepHandler {
      call() {
        throw error;
      }
    }
    assertHas(await runHandler(Throws), expected);
    assertHas(await run(() => Promise.reject(error)), expected);
  }
});

test("a trace has the handler's frames and its causes, and none of the SDK's", async () => {
  const { backtrace } = await run(function charge() {
    throw new Error("outer", { cause: new RangeError("inner") });
  });
  assert.match(`${backtrace}`, /^Error: outer\n +at charge .*Caused by: RangeError: inner/s);
  assert.doesNotMatch(`${backtrace}`, /dist\/|node:internal/);
});

test("a trace has the errors inside an AggregateError", async () => {
  const { backtrace } = await run(() => Promise.any([Promise.reject(new RangeError("first"))]));
  assert.match(`${backtrace}`, /RangeError: first/);
});

test("a failure's orchestration metadata sets its delay", async () => {
  const delay = async (orchestrationMetadata: object) =>
    (await run(() => new StepHandlerResult({ success: false, orchestrationMetadata }))).retryAfter;
  assert.equal(await delay({ headers: { "RETRY-AFTER": "12" } }), 12);
  assert.equal(await delay({ headers: { "Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT" } }), 0);
  assert.equal(await delay({ headers: { "Retry-After": "-1" } }), null);
  assert.equal(await delay({ backoffHint: { backoffType: "RateLimit", delaySeconds: 3 } }), 3);
});

test("`method` picks another entry point, but none that every handler has", async () => {
  class Payments extends StepHandler {
    static override handlerName = "payments";
    call() {
      return this.failure("busy");
    }
    refund() {
      return this.success({ by: this.name }, { version: this.version });
    }
  }
  assertHas(await runHandler(Payments), { errorType: "handler_error", retryable: true });
  assertHas(await runHandler(Payments, { method: "refund" }), {
    result: { by: "payments" },
    metadata: { version: "1.0.0" },
  });
  for (const method of ["void", "success", "constructor", "toString"]) {
    assertHas(await runHandler(Payments, { method }), {
      errorType: "handler_not_found",
      errorMessage: `Handler not found: payments has no method "${method}"`,
      retryable: false,
    });
  }
});
