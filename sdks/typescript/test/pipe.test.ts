import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { Host, stepCall } from "./support/host.js";
import { project } from "./support/project.js";

const HANDLERS = `
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { defineHandler, logDebug, logInfo, StepHandler } from "tasker-sdk";

const inputEnded = () => once(process.stdin.resume(), "end");

export default [
  defineHandler("echo", { version: "2.0.0" }, ({ context }) => context.inputData),
  defineHandler("waits", {}, inputEnded),
  defineHandler("blocks", {}, async () => { await null; console.log("blocking"); readFileSync(0); }),
  defineHandler("obeys", {}, ({ context }) => once(context.signal, "abort").then(() => console.log(context.signal.reason.name))),
  defineHandler("spins", {}, () => { console.log("x".repeat(1 << 20), "spinning"); for (;;); }),
  defineHandler("exits", {}, () => process.exit(3)),
  defineHandler("forgets", {}, () => { Promise.reject(new Error("forgotten")); }),
  defineHandler("logs", {}, () => { logDebug("hidden"); logInfo({ cents: 5 }, "paid"); }),
  defineHandler("spawns", {}, () => String(execFileSync("/bin/sh", ["-c", "echo pipe=$TASKER_PIPE"]))),
];

export class Alone extends StepHandler {
  static handlerName = "alone";
  static blocking = true;
  call() { return new Promise((resolve) => setImmediate(() => setImmediate(resolve))); }
}`;

const PULL = { type: "pull" };

function start(t: TestContext): Promise<Host> {
  return Host.start(t, project(t, { "handlers.mjs": HANDLERS }));
}

test("a quick step is answered before the next is pulled", async (t) => {
  const host = await start(t);
  assert.equal(host.ready.protocol, 1);
  assert.deepEqual(host.ready.features, ["workflows", "fetch"]);
  assert(host.ready.callables.includes("echo"));
  host.send(stepCall(7, "echo", {}, { n: 1 }));
  await host.expect({ type: "success", id: 7, result: { n: 1 }, version: "2.0.0" }, PULL);
});

test("a line may span many reads", async (t) => {
  const text = "é".repeat(1 << 20);
  assert.deepEqual((await (await start(t)).run("echo", {}, { text })).result, { text });
});

test("a handler that waits shares its process, and pulls only once", async (t) => {
  const host = await start(t);
  host.send(stepCall(1, "waits"));
  await host.expect(PULL);
  host.send(stepCall(2, "echo"));
  await host.expect({ id: 2 }, PULL);
  host.program.child.stdin.end();
  await host.expect({ type: "success", id: 1 });
  host.send({ type: "cancel", id: 1 });
  await host.expect({ type: "alive" });
});

test("a handler that blocks from its start pulls only with its answer", async (t) => {
  const host = await start(t);
  host.send(stepCall(1, "blocks"));
  await host.program.prints("blocking");
  host.program.child.stdin.end();
  await host.expect({ type: "success", id: 1 }, PULL);
});

test("a handler marked as blocking runs alone, or is declined", async (t) => {
  const host = await start(t);
  host.send(stepCall(1, "alone"));
  await host.expect({ type: "success", id: 1, blocking: true }, PULL);
  host.send(stepCall(2, "waits"));
  await host.expect(PULL);
  host.send(stepCall(3, "alone"));
  await host.expect({ type: "decline", id: 3 }, PULL);
});

test("a cancel fires the step's signal, and gets no answer, so that the worker kills all that is left", async (t) => {
  const host = await start(t);
  host.send(stepCall(1, "obeys"));
  await host.expect(PULL);
  host.send({ type: "cancel", id: 1 });
  await host.expect({ type: "alive" });
  await host.program.prints("AbortError");
  host.send(stepCall(2, "echo"));
  await host.expect({ id: 2 }, PULL);
});

test("a cancelled step is not answered while it still runs", async (t) => {
  const host = await start(t);
  host.send(stepCall(1, "waits"));
  await host.expect(PULL);
  host.send({ type: "cancel", id: 1 });
  await host.expect({ type: "alive" });
  host.send(stepCall(2, "echo"));
  await host.expect({ id: 2 }, PULL);
});

test("an unhandled rejection is logged, and costs no step", async (t) => {
  const host = await start(t);
  assert.equal((await host.run("forgets")).type, "success");
  await host.program.prints("Unhandled rejection: Error: forgotten");
  assert.equal((await host.run("echo")).type, "success");
});

test("a log line has its fields, and debug lines are off", async (t) => {
  const host = await start(t);
  await host.run("logs");
  await host.program.prints("\n");
  assert.equal(host.program.output, "INFO paid cents=5\n");
});

test("signals are ignored, and a closed pipe ends the process", async (t) => {
  const host = await start(t);
  host.program.child.kill("SIGINT");
  host.program.child.kill("SIGTERM");
  host.send(stepCall(1, "waits"));
  await host.expect(PULL);
  host.pipe.destroy();
  assert.equal(await host.program.ended, 0);
});

test("a closed pipe ends a handler that spins, whose output is not held back", async (t) => {
  const host = await start(t);
  host.send(stepCall(1, "spins"));
  await host.program.prints("spinning");
  host.pipe.destroy();
  assert.equal(await host.program.ended, "SIGKILL");
});

test("a handler may end its process", async (t) => {
  const host = await start(t);
  host.send(stepCall(1, "exits"));
  assert.equal(await host.program.ended, 3);
});

test("a handler's own children are not told of the pipe", async (t) => {
  assert.deepEqual((await (await start(t)).run("spawns")).result, { result: "pipe=\n" });
});

test("a call from a later protocol is refused", async (t) => {
  assert.match((await (await start(t)).call({ type: "novel" })).message, /does not know the call "novel"/);
});
