// What a handler meets in a template that has `input`, `for_each`, `when` or `compensate`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { defineHandler, detectAggregationScenario, runHandler, StepHandlerResult } from "tasker-sdk";
import { z } from "zod";
import { assertHas, run } from "./support/results.js";

const Room = z.object({ city: z.string() });

test("a step's inputs are injected apart from the context, with their models", async () => {
  const Book = defineHandler(
    "book",
    { inputs: { guest: "guest" }, stepInputs: { room: ["item", Room], index: "index", floor: "floor" } },
    ({ guest, room, index, floor }) => {
      // @ts-expect-error A room has only a city.
      assert.equal(room.town, undefined);
      return [guest, room.city, index, typeof floor];
    },
  );
  const input = { guest: "Ada", item: { city: "Oslo" } };
  const booked = await runHandler(Book, { input, stepInputs: { item: { city: "Rome" }, index: 0 } });
  assertHas(booked, { result: { result: ["Ada", "Rome", 0, "undefined"] } });
  assertHas(await runHandler(Book, { input }), { errorType: "validation_error", retryable: false });
  assert.throws(
    () => defineHandler("odd", { inputs: { a: "a" }, stepInputs: { a: "a" } }, () => null),
    /two arguments/,
  );
});

test("a result may be any JSON", async () => {
  const dependencies = { a_list: [{ n: 1 }], a_null: null, a_text: "", a_zero: 0, b: false };
  const names = Object.keys(dependencies);
  const { result } = await run(
    (context) => ({
      whole: names.map((name) => context.getDependencyResult(name)),
      fields: names.map((name) => context.getDependencyField(name, 0, "n")),
      prefixed: context.getAllDependencyResults("a_"),
    }),
    { dependencies },
  );
  const fields = [1, null, null, null, null];
  assert.deepEqual(result, { whole: Object.values(dependencies), fields, prefixed: [[{ n: 1 }], "", 0] });
});

test("a model reads a list, and must allow a null", async () => {
  const read = (model: z.ZodType, rooms: unknown) =>
    runHandler(
      defineHandler("read", { depends: { rooms: ["rooms", model] } }, ({ rooms }) => ({ rooms })),
      { dependencies: { rooms } },
    );
  const rooms = [{ city: "Rome" }, null];
  assertHas(await read(z.array(Room.nullable()), rooms), { result: { rooms } });
  assertHas(await read(Room.nullable(), null), { result: { rooms: null } });
  assert.match(String((await read(Room, null)).errorMessage), /^step "rooms" has the result null.*nullable$/);
});

test("a batchable step with no result made no batches", () => {
  for (const split of [{ split: { result: null } }, {}]) {
    const results = { ...split, part_000: { result: { no_op: true } } };
    const { isNoBatches, workerCount } = detectAggregationScenario(results, "split", "part_");
    assert.deepEqual([isNoBatches, workerCount], [true, 0]);
  }
});

const yieldWith = (options: unknown) => run(() => StepHandlerResult.checkpointYield(0, 0, null, options as object));

test("a checkpoint may ask for a delay", async () => {
  const duration = { total: (unit: string) => (unit === "seconds" ? 120 : 2) };
  for (const [delay, seconds] of [[undefined], [0, 0], [1.5, 1.5], [duration, 120]]) {
    const { checkpoint } = await yieldWith({ delay });
    assert.deepEqual([checkpoint?.cursor, checkpoint?.delay], [0, seconds]);
  }
});

test("a delay that is no length of time fails the step for good", async () => {
  for (const delay of [-1, Number.NaN, Number.POSITIVE_INFINITY, 3651 * 86_400, "5", true, new Date()]) {
    const refused = await yieldWith({ delay });
    assertHas(refused, { errorType: "validation_error", retryable: false });
    assert.match(String(refused.errorMessage), /^delay must be seconds .* from 0 to 3650 days, and is /);
  }
  assert.match(String((await yieldWith(30)).errorMessage), /must be \{delay: SECONDS\}, and is 30$/);
});
