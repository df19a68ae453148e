import assert from "node:assert/strict";
import { readdir, readFile, stat } from "node:fs/promises";
import { extname, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { press, region, sees, setUp, taskIs } from "./support/browser.js";
import { batch, echo, failing, signal } from "./support/steps.js";

const { system, visit } = await setUp();

test("every file of the dashboard is served to anyone, with its type, a policy and a tag", async () => {
  const folder = fileURLToPath(new URL("../../server/dashboard", import.meta.url));
  /** @type {Record<string, string>} */
  const types = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    "": "text/plain",
  };
  for (const name of await readdir(folder, { recursive: true })) {
    if (/\.(d\.ts|md)$/.test(name) || (await stat(join(folder, name))).isDirectory()) continue;
    const url = system.url + (name === "index.html" ? "/" : `/dashboard/${name}`);
    const response = await fetch(url);
    const { headers } = response;
    assert.equal(response.status, 200, `${name} must be listed in server/src/dashboard.rs`);
    assert.ok(
      (await response.text()) === (await readFile(join(folder, name), "utf8")),
      `${name} is newer than the binary`,
    );
    assert.equal(headers.get("Content-Type")?.split(";")[0], types[extname(name)]);
    assert.match(headers.get("Content-Security-Policy") ?? "", /^default-src 'none'; script-src 'self';/);
    assert.equal((await fetch(url, { headers: { "If-None-Match": `W/${headers.get("ETag")}` } })).status, 304);
    assert.equal((await fetch(url, { method: "HEAD", headers: { "If-None-Match": '"older"' } })).status, 200);
  }
});

test("under `tasker dev` no key is asked for, and an empty page says how to fill it", async (t) => {
  const page = await visit(t, "/", { url: system.devUrl, key: null });
  await sees(page, "tasker task create");
  await page.getByRole("link", { name: "Templates" }).click();
  await sees(page, "tasker template apply");
  await page.getByRole("link", { name: "Dead letters" }).click();
  await sees(page, "Nothing needs you");
  await page.getByRole("link", { name: "Metrics" }).click();
  await sees(page, "No step had run");
});

test("the list follows new tasks, and its filters are kept in the address", async (t) => {
  const page = await visit(t, "/tasks?namespace=shop");
  const [sale, refund] = [page.getByRole("row", { name: "sale" }), page.getByRole("row", { name: "refund" })];
  await sees(page, "No task matches");

  await system.launch({ name: "elsewhere", steps: [echo("only")] });
  await system.launch({ namespace: "shop", name: "sale", steps: [echo("only")] });
  await system.launch({ namespace: "shop", name: "refund", steps: [failing("only", "no")] });
  await sees(sale, "Complete");
  await sees(refund, "Blocked");
  await sees(page, "2 tasks");

  await page.getByRole("link", { name: "Blocked" }).click();
  await sale.waitFor({ state: "detached" });
  await page.reload();
  await sees(page, "1 task");
  await refund.waitFor();

  await page.getByRole("link", { name: "All", exact: true }).click();
  await page.getByRole("combobox", { name: "template" }).selectOption("sale");
  await refund.waitFor({ state: "detached" });
  await sale.waitFor();
});

test("the keyboard alone finds a task and chooses a step, whose link can be shared", async (t) => {
  const id = await system.launch({ name: "publish", steps: [echo("draft"), signal("review", "draft")] });
  const page = await visit(t, "/templates");
  await page.getByRole("heading", { name: "Templates" }).waitFor();

  await page.keyboard.press("1");
  await page.getByRole("searchbox").waitFor();
  await page.keyboard.type(`/task=${id}\n`);
  await taskIs(page, "Waiting");
  await page.keyboard.type("j\n");
  await region(page, "Step").getByRole("heading", { name: "draft" }).waitFor();

  const colleague = await visit(t, new URL(page.url()).hash.slice(1));
  await region(colleague, "Step").getByRole("heading", { name: "draft" }).waitFor();
});

test("each kind of wait is put in words", async (t) => {
  const nap = { name: "nap", handler: { callable: "builtin.sleep", initialization: { duration: "3d" } } };
  const flaky = failing("flaky", "try later", {
    retry: { max_attempts: 3, backoff_base_ms: 3_600_000, max_backoff_ms: 3_600_000 },
  });
  const steps = [
    nap,
    flaky,
    { ...signal("approval"), timeout_seconds: 172_800 },
    { name: "order", handler: "it.order" },
  ];
  const why = region(await visit(t, `/tasks/${await system.launch({ name: "onboard", steps })}`), "Waiting on");

  await sees(why, "No worker offers it.order in the namespace default.");
  await sees(why, "approval is waiting for a signal, and times out in 2 d.");
  await sees(why, "flaky failed attempt 1 of 3. The next is due in");
  await sees(why, "try later");
  await sees(why, "nap is sleeping, and wakes in 3 d.");
});

test("a batch of 10,000 steps is one node, and the workers' page shows that nobody can run it", async (t) => {
  const id = await system.launch({ name: "resize", steps: batch(10_000, { handler: "media.resize" }) });
  const page = await visit(t, `/tasks/${id}`);

  await sees(region(page, "Graph"), "0 / 10,000");
  assert.equal(await region(page, "Graph").getByRole("link").count(), 3);
  await region(page, "Step")
    .getByRole("link", { name: /photos_7$/ })
    .click();
  await region(page, "Step").getByRole("heading", { name: "photos_7" }).waitFor();

  await region(page, "Waiting on").getByRole("link", { name: "worker" }).click();
  await sees(region(page, "Backlog").getByRole("row", { name: "media.resize" }), "No worker");
  await sees(region(page, "Connected"), "0 / 10");
});

test("a template's many look-alike steps fold into one node, there and in its tasks", async (t) => {
  const shards = Array.from({ length: 300 }, (_, index) => `shard_${index}`);
  const steps = [echo("plan"), ...shards.map((name) => echo(name, "plan")), echo("merge", ...shards)];
  const page = await visit(t, `/tasks/${await system.launch({ name: "reindex", steps })}`);

  await sees(region(page, "Graph").getByRole("link", { name: "shard_0 … shard_299" }), "300 / 300");
  await page.getByRole("link", { name: "version" }).click();
  await sees(region(page, "Graph"), "300 steps");
});

test("the charts count what has finished", async (t) => {
  const finished = [echo("only"), echo("only"), echo("only"), failing("only", "no")].map(async (step, index) => {
    const id = await system.launch({ namespace: "counted", name: `job_${index}`, steps: [step] });
    await system.api("GET", `/v1/tasks/${id}?wait=5m`);
  });
  await Promise.all(finished);
  const page = await visit(t, "/metrics?namespace=counted");

  await sees(page.getByRole("definition"), "75%");
  assert.deepEqual(await page.getByRole("definition").allTextContents(), ["4", "3", "1", "75%"]);
  for (const marks of [".bars.good", ".bars.bad", ".dots.busy"])
    assert.match((await page.getAttribute(marks, "d")) ?? "", /^M\d/);
});

test("the theme follows the system until the other is chosen", async (t) => {
  const page = await visit(t, "/", { colorScheme: "dark" });
  const isDark = () =>
    page.evaluate(() => Number(getComputedStyle(document.documentElement).backgroundColor.match(/\d+/)) < 128);
  assert.equal(await isDark(), true);
  await press(page, "Switch between light and dark");
  await page.reload();
  assert.equal(await isDark(), false);
});

test("on a phone, long names make no page wider than the screen", async (t) => {
  const name = "w".repeat(60);
  const id = await system.launch(
    { namespace: "n".repeat(25), name, steps: [failing(name, name.repeat(20))], finally: [echo(`${name}!`)] },
    { context: { name } },
  );
  await system.api("GET", `/v1/tasks/${id}?wait=5m`);
  const page = await visit(t, "/", { viewport: { width: 390, height: 800 } });
  for (const path of [`tasks/${id}`, "tasks", "templates", "workers", "dead-letters", "metrics"]) {
    await page.goto(`${system.url}/#/${path}`);
    await page.reload();
    await page.getByRole("heading", { level: 1 }).waitFor();
    const tooWide = await page.$$eval(
      "html, .card",
      (all) => all.filter((box) => box.scrollWidth > box.clientWidth).length,
    );
    assert.equal(tooWide, 0, path);
  }
});
