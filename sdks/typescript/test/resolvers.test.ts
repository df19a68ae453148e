import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { defineHandler, HandlerRegistry } from "tasker-sdk";
import { Host } from "./support/host.js";
import { IS_BUN, LAUNCHER, project } from "./support/project.js";

const says = (word: string) => `class extends StepHandler { call() { return { from: "${word}" }; } }`;
const IMPORT = 'import { HandlerRegistry, StepHandler } from "tasker-sdk";';

const FILES = {
  "handlers.mjs": `${IMPORT}
    HandlerRegistry.instance.register("custom:taken", ${says("explicit")});
    HandlerRegistry.instance.addResolver({
      name: "custom",
      priority: 50,
      canResolve: ({ callable }) => callable.startsWith("custom:"),
      resolve: async ({ callable }, config) => callable === "custom:none" ? null : { call: () => ({ from: "custom", ...config }) },
    });`,
  "default.mjs": `${IMPORT} export const A = ${says("named")}; export default ${says("default")};`,
  "named.mjs": `${IMPORT} export const limit = 1; export const Named = ${says("named")};`,
  "broken.mjs": 'import "./absent.mjs";',
  "node_modules/@shop/tax/package.json": '{"exports": {"import": "./tax.mjs"}}',
  "node_modules/@shop/tax/tax.mjs": `${IMPORT} export default ${says("package")};`,
};

function start(t: TestContext): Promise<Host> {
  return Host.start(t, project(t, FILES), [LAUNCHER, "handlers.mjs"]);
}

test("the first resolver to supply a handler wins, unless the step names one", async (t) => {
  const host = await start(t);
  assert.deepEqual((await host.run("custom:taken")).result, { from: "explicit" });
  assert.deepEqual((await host.run("custom:taken", { resolver: "custom" })).result, { from: "custom" });
  assert.deepEqual((await host.run("custom:x", { initialization: { n: 1 } })).result, { from: "custom", n: 1 });
});

test("a module's path gives its default export, or else its first handler", async (t) => {
  const host = await start(t);
  assert.deepEqual((await host.run("./default.mjs")).result, { from: "default" });
  assert.deepEqual((await host.run("./named.mjs")).result, { from: "named" });
  assert.deepEqual((await host.run("@shop/tax")).result, { from: "package" });
});

test("what cannot be resolved fails for good, and says why", async (t) => {
  const host = await start(t);
  const missing = await host.run("custom:x", { resolver: "explicit_mapping" });
  assert.deepEqual(
    [missing.error_type, missing.message, missing.retryable],
    ["handler_not_found", "Handler not found: custom:x", false],
  );
  const { message } = await host.run("custom:x", { resolver: "typo" });
  assert.match(message, /"typo", and there are only explicit_mapping, custom, class_lookup/);
});

test("the worker is told which callables can be supplied, and a broken module is logged", async (t) => {
  const host = await start(t);
  const callables = ["./absent.mjs", "@shop/absent", "custom:x", "custom:none", "other", "./named.mjs", "./broken.mjs"];
  const { result } = await host.call({ type: "resolve", handlers: callables.map((callable) => ({ callable })) });
  assert.deepEqual(result, ["custom:x", "./named.mjs"]);
  await host.program.prints(IS_BUN ? "absent.mjs" : "broken.mjs:1");
  assert.match(host.program.output, /^ERROR Cannot resolve \.\/broken\.mjs/);
});

test("every registry is the same one, in which a later handler replaces an earlier", async () => {
  const registry = new HandlerRegistry();
  for (const name of ["old", "new"]) {
    const handler = defineHandler(name, {}, () => null);
    registry.register("pay", handler);
  }
  assert.equal((await HandlerRegistry.instance.resolve("pay"))?.name, "new");
  registry.clear();
  assert.equal(await registry.resolve("pay"), null);
});

test("a registry refuses what is no handler or resolver, and a second resolver of a name", () => {
  const registry = new HandlerRegistry();
  const resolver = { name: "class_lookup", priority: 1, canResolve: () => false, resolve: () => null };
  assert.throws(() => registry.register("pay", (() => null) as never), /a class that extends StepHandler/);
  assert.throws(() => registry.addResolver({ ...resolver, priority: Number.NaN }), /needs the properties/);
  assert.throws(() => registry.addResolver(resolver), /already a resolver called "class_lookup"/);
});
