import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { Host, Program } from "./support/host.js";
import { COMPILERS, IS_BUN, installSdk, LAUNCHER, project } from "./support/project.js";

const esm = (name: string) =>
  `import { defineHandler } from "tasker-sdk"; export const H = defineHandler("${name}", {}, () => null);`;
const cjs = (name: string) => `module.exports = { H: require("tasker-sdk").defineHandler("${name}", {}, () => null) };`;

async function refusal(t: TestContext, folder: string, args = [LAUNCHER, "."], env = {}): Promise<string> {
  const program = new Program(t, folder, args, env);
  assert.equal(await program.ended, 1, program.output);
  return program.output;
}

test("a folder is served to any depth, without its tests, packages and private files", async (t) => {
  const skipped = ["a.test.mjs", "test/b.mjs", "_c.mjs", ".d/e.mjs", "f.d.ts", "g.config.js", "node_modules/h/i.js"];
  const folder = project(t, {
    "a.mjs": esm("mjs"),
    "b.cjs": cjs("cjs"),
    "deep/c.js": cjs("js"),
    "notes.md": "",
    ...Object.fromEntries(skipped.map((name) => [name, "throw 1;"])),
  });
  symlinkSync(folder, join(folder, "deep", "circle"));
  const { ready } = await Host.start(t, folder, [LAUNCHER, ".", "a.mjs"]);
  assert.deepEqual(ready.callables, ["mjs", "cjs", "js"]);
});

test("a subclass does not take over its parent's name", async (t) => {
  const handlers = `${esm("parent")} export class Sub extends H { call() { return "sub"; } }`;
  const host = await Host.start(t, project(t, { "a.mjs": handlers }));
  assert.deepEqual((await host.run("parent")).result, {});
});

for (const [compiler, packages] of Object.entries(COMPILERS)) {
  // Each file has an enum, which no Node can run by itself.
  test(`with ${compiler}, files import as TypeScript does, and traces have their lines`, async (t) => {
    const files = {
      "package.json": '{"type": "commonjs"}',
      "lib/index.ts": 'export enum Size { Large = "large" }',
      "tax.ts": "export const rate: number = 5;",
      "handlers.ts": `import { defineHandler, type StepContext } from "tasker-sdk";
        import { Size } from "./lib";
        import { rate } from "./tax.js";
        interface Unused {
          context: StepContext;
        }
        enum Colour { Red }
        export const Fails = defineHandler("fails", {}, (): never => {
          throw new Error([Size.Large, rate, Colour.Red].join());
        });`,
    };
    const host = await Host.start(t, project(t, files, packages));
    assert.match((await host.run("fails")).backtrace, /^Error: large,5,0\n.*handlers\.ts:9:/);
  });

  test(`with ${compiler}, a syntax error has its file and line`, async (t) => {
    const folder = project(t, { "bad.ts": "enum A {}\n\nconst = 1;" }, packages);
    assert.match(await refusal(t, folder), /bad\.ts:3/);
  });
}

if (!IS_BUN) {
  test("TypeScript that nothing can compile says what to install", async (t) => {
    const output = await refusal(t, project(t, { "a.ts": "export enum A {}" }));
    assert.match(output, /^error: Cannot load .*a\.ts: .*npm install typescript/);
  });
}

test("a file that does not import is reported with its line, and no frame of the SDK", async (t) => {
  const cases: [string, string, RegExp][] = [
    ["a.mjs", "\nconst = 1;", /SyntaxError/],
    ["a.cjs", "\nconst = 1;", /SyntaxError/],
    ["a.mjs", "\nnull.size;", /TypeError/],
    ["a.mjs", '\nimport "left-pad";', /Cannot find package 'left-pad'/],
    ["a.cjs", '\nrequire("left-pad");', /Cannot find module 'left-pad'/],
    ["a.mjs", '\nimport { Absent } from "tasker-sdk";', /export named 'Absent'/i],
  ];
  for (const [name, text, problem] of cases) {
    const output = await refusal(t, project(t, { [name]: text }));
    assert.match(output, problem);
    // Bun gives no line for an import that fails.
    if (!IS_BUN || !/import|require/.test(text)) assert(output.includes(`${name}:2`), output);
    assert.doesNotMatch(output, /at .*(tasker-sdk\/dist|node:internal)/);
  }
});

test("a path that holds no handler says the fix", async (t) => {
  const folder = project(t, { "empty.mjs": "", "a.yaml": "" });
  assert.match(await refusal(t, folder, [LAUNCHER, "absent"]), /^error: absent does not exist\. Name a file/);
  assert.match(await refusal(t, folder, [LAUNCHER, "a.yaml"]), /^error: a\.yaml cannot hold handlers/);
  assert.match(await refusal(t, folder), /^error: Found no handler in \.\. Export what defineHandler returns/);
  const bare = new Program(t, folder, [LAUNCHER]);
  assert.equal(await bare.ended, 2);
  assert.match(bare.output, /^Usage/);
});

test("a second copy of the SDK is refused", async (t) => {
  const folder = project(t, { "inner/a.cjs": 'require("./node_modules/tasker-sdk");' });
  installSdk(join(folder, "inner"));
  assert.match(await refusal(t, folder), /Two copies of tasker-sdk are loaded/);
});

const SCRIPT = `import { defineHandler, WorkerServer } from "tasker-sdk";
  const server = new WorkerServer();
  server.getHandlerSystem().register("own", defineHandler("own", {}, () => null));
  server.onShutdown(async () => console.log("closed"));
  server.onShutdown(() => new Promise(() => {}));
  await server.start();
  server.getHandlerSystem().register("late", defineHandler("late", {}, () => null));`;

test("a script serves what it registers and what its variable names, and is not held up by a hook that hangs", async (t) => {
  const folder = project(t, { "main.mjs": SCRIPT, "handlers/a.mjs": esm("found") });
  const host = await Host.start(t, folder, ["main.mjs"], { TYPESCRIPT_HANDLER_PATH: "handlers" });
  assert.deepEqual(host.ready.callables, ["own", "found", "late"]);
  host.pipe.end();
  assert.deepEqual([await host.program.ended, host.program.output], [0, "closed\n"]);
});

test("outside a worker, a script runs one with itself as the command", async (t) => {
  const folder = project(t, { "main.mjs": SCRIPT, "bin/tasker": '#!/bin/sh\necho "$@"\nexit 7' });
  const program = new Program(t, folder, ["main.mjs", "--flag"], { PATH: join(folder, "bin") });
  assert.equal(await program.ended, 7);
  assert.equal(program.output, `worker -- ${process.execPath} ${folder}/main.mjs --flag\n`);
  assert.match(await refusal(t, folder, ["main.mjs"], { PATH: folder }), /Put tasker on the PATH/);
});

test("start() refuses settings, and a second call", async (t) => {
  const folder = project(t, { "main.mjs": SCRIPT, "_set.mjs": SCRIPT.replace("start()", "start({ namespace: 1 })") });
  assert.match(await refusal(t, folder, ["_set.mjs"]), /start\(\) takes no settings \(namespace\)/);
  assert.match(await refusal(t, folder), /This process serves already/);
});

test("a pipe that nobody listens on is reported", async (t) => {
  const folder = project(t, { "a.mjs": esm("a") });
  assert.match(await refusal(t, folder, undefined, { TASKER_PIPE: join(folder, "pipe") }), /Cannot reach the worker/);
});
