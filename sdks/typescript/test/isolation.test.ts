import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { Host, type Message, stepCall } from "./support/host.js";
import { LAUNCHER, project } from "./support/project.js";

/** Each step runs the code in its input. `signalled` resolves when the test calls `signal`. */
const HANDLERS = `
const { fork } = require("node:child_process");
const { EventEmitter, once } = require("node:events");
const fs = require("node:fs");
const net = require("node:net");
const { Worker } = require("node:worker_threads");
const { aroundStep, defineHandler } = require("tasker-sdk");

const signalled = () => once(process, "SIGUSR2");
const forever = new Promise(() => {});
const boom = () => { throw new Error("boom"); };
let hasNeighbour = false;
/** Calls back, from a timer of the caller's, once another step waits in \`outlast\`. */
function whenNextRuns(callback) {
  const timer = setInterval(() => { if (hasNeighbour) { clearInterval(timer); callback(); } }, 1);
}
const outlast = () => { const done = signalled(); hasNeighbour = true; return done.then(() => "done"); };

aroundStep((context, next) => next().catch((error) => console.log("hook saw", error.message)));
exports.Runs = defineHandler("runs", {}, async ({ context }) => ({ it: await eval(context.inputData.code) }));`;

const PULL = { type: "pull" };

async function start(t: TestContext, files: Record<string, string> = {}, preamble = "") {
  const folder = project(t, { "handlers.cjs": preamble + HANDLERS, ...files }, { commander: "commander" });
  const host = await Host.start(t, folder, [LAUNCHER, "handlers.cjs"]);
  return {
    host,
    run: (code: string): Promise<Message> => host.run("runs", {}, { code }),
    async begin(id: number, code: string): Promise<void> {
      host.send(stepCall(id, "runs", {}, { code }));
      await host.expect(PULL);
    },
    signal: () => host.program.child.kill("SIGUSR2"),
  };
}

const LEAVINGS: Record<string, [code: string, logged: string, preamble?: string]> = {
  "timer throws": ["whenNextRuns(boom)", "Error: boom"],
  "emitter emits an error": ['whenNextRuns(() => new EventEmitter().emit("error", new Error("boom")))', "Error: boom"],
  "socket fails": ['whenNextRuns(() => net.connect(__dirname + "/absent"))', "ENOENT"],
  "thread throws": ["whenNextRuns(() => new Worker('throw new Error(\"boom\")', { eval: true }))", "boom"],
  "timer calls process.exit": ["whenNextRuns(() => process.exit(1))", "process.exit(1) was called after its step"],
  "timer throws, and a listener of the app exits": [
    "whenNextRuns(boom)",
    "Error: boom",
    'process.on("uncaughtException", () => process.exit(1));',
  ],
};

for (const [name, [code, logged, preamble]] of Object.entries(LEAVINGS)) {
  test(`when a finished step's ${name}, the next step succeeds and the process retires`, async (t) => {
    const { host, run, begin, signal } = await start(t, {}, preamble);
    assert.equal((await run(code)).retire, undefined);
    await begin(2, "outlast()");
    await host.program.prints(logged);
    signal();
    await host.expect({ type: "success", id: 2, result: { it: "done" }, retire: true });
  });
}

test("an error from a running step's callback fails that step, and not its neighbour", async (t) => {
  const { host, begin, signal } = await start(t);
  await begin(1, "whenNextRuns(boom), forever");
  host.send(stepCall(2, "runs", {}, { code: "outlast()" }));
  const failure = [await host.next(), await host.next()].find(({ type }) => type !== "pull");
  assert.deepEqual(
    [failure?.id, failure?.message, failure?.retryable, failure?.retire],
    [1, "Error: boom", true, true],
  );
  await host.program.prints("hook saw boom");
  signal();
  await host.expect({ type: "success", id: 2 });
});

test("after an uncaught error between steps, the process hands the next step back, and only then ends", async (t) => {
  const { host, run, signal } = await start(t);
  await run('void process.on("SIGUSR2", boom)');
  signal();
  await host.program.prints("Error: boom");
  host.send(stepCall(2, "runs", {}, { code: "1" }));
  await host.expect({ type: "decline", id: 2, retire: true });
  assert.equal(await host.program.ended, 0);
});

test("an uncaught error before any step ends the process, as it would a script", async (t) => {
  const { host, signal } = await start(t, {}, 'process.on("SIGUSR2", () => boom());');
  signal();
  assert.equal(await host.program.ended, 1);
  assert.match(host.program.output, /Error: boom/);
});

test("a step finds the folder, umask, arguments, exit code and signal listeners as they were after loading", async (t) => {
  const { host, run } = await start(t, {}, "process.umask(0o027);");
  const look = `[process.cwd(), process.umask(), process.argv, process.exitCode || 0,
    ...["SIGTERM", "SIGINT", "uncaughtException"].map((event) => process.listenerCount(event))]`;
  const before = (await run(look)).result;
  const littered = await run(`
    fs.mkdirSync("scratch"); process.chdir("scratch"); fs.rmdirSync("../scratch");
    process.umask(0o777); process.argv.push("--force"); process.exitCode = 1;
    process.on("SIGTERM", () => process.exit()).removeAllListeners("SIGINT").removeAllListeners("uncaughtException"); 1`);
  assert.deepEqual([littered.type, littered.retire], ["success", undefined]);
  assert.deepEqual((await run(look)).result, before);
  host.program.child.kill("SIGTERM");
  assert.equal((await run("1")).type, "success");
});

const LASTING: Record<string, string> = {
  "sets a variable": 'process.env.TZ = "Asia/Tokyo"',
  "deletes a variable": "delete process.env.REGION",
  "deletes the folder that the process began in": 'process.chdir("/"); fs.rmdirSync(__dirname + "/home")',
  "reads stdin to its end": 'once(process.stdin.resume(), "end")',
};

for (const [name, code] of Object.entries(LASTING)) {
  test(`a step that ${name} retires its process`, async (t) => {
    const setUp = 'process.env.REGION = "eu"; process.chdir("home"); require("fs").rmSync(".keep");';
    const { host, run } = await start(t, { "home/.keep": "" }, setUp);
    host.program.child.stdin.end();
    assert.equal((await run("1")).retire, undefined);
    const { type, retire } = await run(code);
    assert.deepEqual([type, retire], ["success", true]);
    await host.program.prints("so its process is replaced");
  });
}

test("a variable that a package sets as it is imported stays", async (t) => {
  const { run } = await start(t, { "node_modules/settings/index.js": 'process.env.REGION = "eu";' });
  assert.equal((await run('require("settings")')).retire, undefined);
  const { result, retire } = await run("process.env.REGION");
  assert.deepEqual([result, retire], [{ it: "eu" }, undefined]);
});

test("a folder is not changed back under a running step, and no new step joins it there", async (t) => {
  const { host, run, begin, signal } = await start(t);
  await begin(2, 'process.chdir("/"), outlast().then(() => process.cwd())');
  assert.equal((await run("1")).retire, true);
  signal();
  await host.expect({ id: 2, result: { it: "/" } });
});

const UNSTOPPED: Record<string, string> = {
  "an interval": "setInterval(() => {}, 1), aborted",
  "the other half of a Promise.all": "Promise.all([aborted, signalled()])",
  "a thread": 'new Worker("for (;;);", { eval: true }), aborted',
};

for (const [name, code] of Object.entries(UNSTOPPED)) {
  test(`a cancelled step that leaves ${name} is not reported as stopped`, async (t) => {
    const { host, begin } = await start(t);
    await begin(1, `const aborted = once(context.signal, "abort").then(boom); ${code}`);
    host.send({ type: "cancel", id: 1 });
    await host.expect({ type: "alive" });
    await host.program.prints("hook saw boom");
    host.send(stepCall(2, "runs", {}, { code: "1" }));
    await host.expect({ id: 2 }, PULL);
  });
}

test("a busy process is retired soon after a step changes it", async (t) => {
  const { run, begin } = await start(t);
  for (let id = 2; id < 18; id++) await begin(id, "forever");
  const answers = [await run('process.env.TENANT = "ada"'), await run("1")];
  assert.deepEqual(
    answers.map(({ retire }) => retire),
    [undefined, true],
  );
});

test("a parser of arguments finds none of the launcher's, while loading or in a step", async (t) => {
  const { run } = await start(t, {}, 'require("node:util").parseArgs({ options: {} });');
  const { result } = await run('new (require("commander").Command)().option("--size <n>", "", "5").parse().opts()');
  assert.deepEqual(result, { it: { size: "5" } });
});

test("a fork and a thread start as they would from a plain script", async (t) => {
  const report =
    "[process.execArgv, process.argv.slice(2), process.env.NODE_OPTIONS ?? 0, process.env.TASKER_PIPE ?? 0]";
  const { run } = await start(t, {
    "fork.js": `process.send(${report}, () => process.disconnect());`,
    "thread.js": `require("node:worker_threads").parentPort.postMessage(${report});`,
  });
  for (const child of ['fork("fork.js")', 'new Worker("./thread.js")']) {
    assert.deepEqual((await run(`once(${child}, "message").then(([it]) => it)`)).result, { it: [[], [], 0, 0] });
  }
  assert.deepEqual((await run("require.main === module")).result, { it: false });
});

test("a fork ends on SIGTERM, which the process itself ignores", async (t) => {
  const { run } = await start(t, { "fork.js": 'process.send("up"); setInterval(() => {}, 1000);' });
  const code = 'const child = fork("fork.js"); child.on("message", () => child.kill()); once(child, "exit")';
  assert.deepEqual((await run(code)).result, { it: [null, "SIGTERM"] });
});
