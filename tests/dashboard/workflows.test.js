// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the templates' expressions.

import assert from "node:assert/strict";
import { test } from "node:test";
import { buttons, inspect, node, press, region, sees, setUp, submit, taskIs } from "./support/browser.js";
import { echo, failing, signal } from "./support/steps.js";

const { system, visit } = await setUp();

/**
 * Fails, as an expression does, wherever `condition` holds.
 * @type {(name: string, condition: string, more?: object) => object}
 */
const failingIf = (name, condition, more) => ({
  ...echo(name),
  input: { result: { value: `\${${condition} ? context.missing : 1}` } },
  ...more,
});

/** @param {number} length */
const numbers = (length) => Array.from({ length }, (_, index) => index);

test("skipped steps and tolerated failures ask for nothing, and count as done", async (t) => {
  const steps = [
    { ...echo("discount"), when: "false" },
    failing("audit", "no auditor", { on_failure: "continue" }),
    signal("review", "discount", "audit"),
  ];
  const page = await visit(
    t,
    `/tasks/${await system.launch({ name: "lenient", steps, output: "${steps.review.result}" })}`,
  );
  const why = region(page, "Waiting on");

  await sees(why, "review is waiting for a signal.");
  await sees(node(page, "discount"), "Skipped");
  await sees(node(page, "audit"), "Tolerated");
  const audit = await inspect(page, "audit");
  await sees(audit, "no auditor");
  assert.deepEqual(await buttons(audit), []);

  await press(why, "Send signal");
  await submit(page, "Send signal", { Body: '{"by": "sam"}' });
  await sees(region(page, "Outcome"), "Failures were tolerated in audit.");
  await sees(region(page, "Output"), '"by": "sam"');
  await page.getByRole("link", { name: "Tasks", exact: true }).click();
  await sees(page.getByRole("row", { name: "lenient" }), "3 / 3");
});

test("among many tolerated instances, the one that blocks the task is found and repaired", async (t) => {
  const steps = [failingIf("resize", "item < 61", { for_each: numbers(64), parallelism: 1, max_failures: 60 })];
  const page = await visit(t, `/tasks/${await system.launch({ name: "album", steps })}`);
  const why = region(page, "Waiting on");

  await taskIs(page, "Blocked");
  await sees(why, "resize[60] failed");
  await sees(node(page, "resize"), "63 / 64");
  await sees(region(page, "Step"), /Tolerated\s*60/);
  assert.deepEqual(await buttons(region(page, "Step")), ["Retry 1 step"]);

  await press(why, "Complete");
  await submit(page, "Complete", { Result: '{"by_hand": true}' });
  await taskIs(page, "Complete");
  await sees(await inspect(page, "resize"), '"by_hand": true');
});

test("a for_each of 5,000 is one node, and its instances take signals", async (t) => {
  const steps = [{ ...signal("ask"), for_each: "context.people", parallelism: 100 }];
  const id = await system.launch({ name: "survey", steps }, { context: { people: numbers(5000) } });
  const page = await visit(t, `/tasks/${id}`);

  await sees(region(page, "Waiting on"), "100 of the 5,000 steps of ask are waiting for a signal.");
  await sees(region(page, "Step"), "The 50 most urgent of 5,000");
  assert.deepEqual(await buttons(region(page, "Step")), []);
  assert.ok((await page.getByRole("main").getByRole("link").count()) < 100);

  await press(await inspect(page, "ask[7]"), "Send signal");
  await submit(page, "Send signal");
  await sees(node(page, "ask"), "1 / 5,000");
  // It is no longer among those listed, so its address gives the group.
  await region(page, "Step").getByRole("heading", { name: "ask", exact: true }).waitFor();
});

test("a loop shows its rounds and its pause, and is given more rounds", async (t) => {
  const steps = [
    { ...echo("count"), repeat: { until: "round == 3", max_rounds: 2 } },
    { ...echo("poll", "count"), repeat: { until: "round == 2", every: "3d", max_rounds: 2 } },
  ];
  const page = await visit(t, `/tasks/${await system.launch({ name: "loops", steps })}`);
  const why = region(page, "Waiting on");

  await sees(node(page, "count"), "Failed · 2 rounds");
  await sees(why, "still false after 2 rounds");
  await press(why, "Retry");
  await sees(page.getByRole("dialog"), "as many rounds again");
  await submit(page, "Retry");

  await sees(why, "poll#2 is sleeping, and wakes in 3 d.");
  await sees(node(page, "count"), "Complete · 3 rounds");
  await sees(node(page, "poll"), "Sleeping · round 2");
  assert.deepEqual(await buttons(await inspect(page, "poll")), []);
  await press(await inspect(page, "poll#2"), "Resolve");
  await submit(page, "Resolve");
  await taskIs(page, "Complete");
});

test("an instance whose round has failed counts as failed", async (t) => {
  const repeat = { until: "round == 2", max_rounds: 2 };
  const steps = [failingIf("sync", "item == 1 && round == 2", { for_each: numbers(3), repeat, when: "true" })];
  const page = await visit(t, `/tasks/${await system.launch({ name: "mirrors", steps })}`);

  await taskIs(page, "Blocked");
  await sees(region(page, "Waiting on"), "sync[1]#2 failed");
  await sees(region(page, "Step"), /Failed\s*1/);
  await sees(node(page, "sync"), "2 / 3");

  await page.getByRole("link", { name: "version" }).click();
  for (const kind of ["Conditional", "For each", "Repeats"]) await sees(region(page, "Steps"), kind);
  for (const field of ["when", "for_each", "repeat"]) await sees(node(page, "sync"), field);
});

test("a parent leads to its children and to the one that is blocked, and they lead back", async (t) => {
  const greet = [failingIf("write", "context.guest == 1"), signal("sign", "write")];
  await system.api("POST", "/v1/templates", { name: "greet", steps: greet });
  const input = { name: "greet", context: { guest: "${item}" } };
  const steps = [{ name: "guests", handler: "builtin.task", for_each: numbers(3), input }];
  const id = await system.launch({ name: "welcome", steps });
  const page = await visit(t, `/tasks/${id}`);
  const why = region(page, "Waiting on");

  await sees(why, /guests\[1\] is held up by the task \w+, which is blocked/);
  await why.getByRole("link", { name: "Open blocked task" }).click();
  await taskIs(page, "Blocked");
  await press(why, "Resolve");
  await submit(page, "Resolve");
  await press(why, "Send signal");
  await submit(page, "Send signal");
  await taskIs(page, "Complete");
  const repaired = page.url();

  await page.getByRole("link", { name: "parent task" }).click();
  await sees(why, "2 of the 3 steps of guests are waiting for a child task.");
  await (await inspect(page, "guests[1]")).getByRole("link", { name: repaired.slice(-8) }).waitFor();
  await page.getByRole("link", { name: "child tasks" }).click();
  await sees(page, "3 tasks");
  assert.ok(page.url().endsWith(`#/tasks?parent=${id}`));
  assert.equal(await page.getByRole("row", { name: `child of ${id.slice(-8)}` }).count(), 3);
});

test("a step that waits on a key shows it, and can still be signalled here", async (t) => {
  const steps = [{ ...signal("payment"), input: { key: "paid-${context.order}" } }];
  const page = await visit(t, `/tasks/${await system.launch({ name: "order", steps }, { context: { order: 7 } })}`);
  const why = region(page, "Waiting on");

  await sees(why, "POST /v1/signals/default/paid-7");
  await press(why, "Send signal");
  await submit(page, "Send signal");
  await taskIs(page, "Complete");
});

test("an output that cannot be evaluated is given by hand", async (t) => {
  const page = await visit(
    t,
    `/tasks/${await system.launch({ name: "total", steps: [echo("add")], output: "${context.sum}" })}`,
  );

  await sees(region(page, "Waiting on"), "task:output failed");
  await press(region(page, "Waiting on"), "Complete");
  await submit(page, "Complete", { Result: '{"sum": 12}' });
  await sees(region(page, "Output"), '"sum": 12');
});

test("a task is started later, and a duplicate of it leads to it", async (t) => {
  await system.api("POST", "/v1/templates", { name: "digest", steps: [echo("news"), echo("weather")] });
  const page = await visit(t, "/templates", { expected: /status of 409/ });

  await press(page, "Start digest");
  await submit(page, "Start", { Delay: "3d" });
  await taskIs(page, "Scheduled");
  assert.match(await region(page, "Waiting on").innerText(), /^It starts in 3 d, on [^\n]+$/);
  const first = page.url();

  await page.getByRole("link", { name: "Templates" }).click();
  await press(page, "Start digest");
  await submit(page, "Start");
  await page.getByRole("alert").getByRole("link", { name: "Open the existing task" }).press("Enter");
  await taskIs(page, "Scheduled");
  assert.equal(page.url(), first);

  await press(page, "Run again");
  await submit(page, "Start", { "start time": new Date(Date.now() + 5 * 86_400_000).toISOString() });
  await sees(region(page, "Waiting on"), "It starts in 5 d");
});
