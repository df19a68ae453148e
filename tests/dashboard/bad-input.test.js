import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { press, region, sees, setUp, signIn, submit, taskIs } from "./support/browser.js";
import { echo, failing, signal } from "./support/steps.js";
import { API_KEY } from "./support/system.js";

const { system, visit } = await setUp();

/** If it were taken for markup, it would add elements and write to the console. */
const markup = (/** @type {string} */ word) =>
  `"><img src=x onerror=console.error(1)><script>console.error('${word}')</script>`;

test("HTML and script in a task's name, steps, context and error are shown as text", async (t) => {
  const [name, step, context, error, tag] = [
    // A template's name can have no space and no slash.
    `"><script>console.error('name')`,
    markup("step"),
    markup("context"),
    markup("error"),
    markup("tag"),
  ];
  const template = { name, description: markup("description"), steps: [failing(step, error)] };
  await system.launch(template, { context: { note: context }, tags: [tag] });
  const page = await visit(t, "/tasks");
  /** @type {(within: Parameters<typeof sees>[0], text: string) => Promise<void>} */
  const seesAsText = async (within, text) => {
    await sees(within, text);
    assert.equal(await page.locator("body :is(script, img[src=x])").count(), 0);
  };

  await page.getByRole("link", { name }).click();
  await seesAsText(page.getByRole("heading", { level: 1 }), name);
  await seesAsText(region(page, "Waiting on"), error);
  await seesAsText(region(page, "Step"), error);
  await seesAsText(region(page, "Graph"), step);
  await seesAsText(region(page, "Timeline"), step);
  await seesAsText(region(page, "Input"), JSON.stringify(context));
  await seesAsText(region(page, "Input"), tag);
  await press(region(page, "Step"), "Retry");
  await seesAsText(page.getByRole("dialog"), step);
  await submit(page, "Retry", { Reason: markup("reason") });
  await seesAsText(region(page, "Step"), markup("reason"));

  await page.getByRole("link", { name: "version" }).click();
  await seesAsText(page, template.description);
  await page.getByRole("link", { name: "Dead letters" }).click();
  await seesAsText(page.getByRole("table"), error);
});

test("HTML and script in a saga's steps, a reason for failing and an output are shown as text", async (t) => {
  const [step, last, reason, output] = [markup("step"), markup("last"), markup("reason"), markup("output")];
  const steps = [{ ...echo(step), compensate: "builtin.echo" }, signal("hold", step)];
  const page = await visit(t, `/tasks/${await system.launch({ name: "saga", steps, finally: [echo(last)] })}`);

  await sees(region(page, "Waiting on"), "hold is waiting");
  await press(page, "Fail task");
  await submit(page, "Fail task", { Reason: reason });
  await sees(region(page, "Outcome"), reason);
  await sees(page.getByRole("group", { name: "Undo" }), `undo:${step}`);
  await sees(page.getByRole("group", { name: "Finally" }), last);
  assert.equal(await page.locator("body :is(script, img[src=x])").count(), 0);

  await page.goto(`${system.url}/#/tasks/${await system.launch({ name: "result", steps: [echo("only")], output })}`);
  await sees(region(page, "Output"), JSON.stringify(output));
});

test("the page's policy forbids making markup from a string", async (t) => {
  const page = await visit(t, "/", { expected: /TrustedHTML/ });
  await assert.rejects(
    page.evaluate(() => document.body.insertAdjacentHTML("beforeend", "<p>")),
    /TrustedHTML/,
  );
});

test("a large result is cut short, and can be downloaded whole", async (t) => {
  const context = { text: "long ".repeat(100_000) };
  const page = await visit(t, `/tasks/${await system.launch({ name: "large", steps: [echo("only")] }, { context })}`);
  await sees(region(page, "Step"), "The first 20,000 of");
  const [download] = await Promise.all([page.waitForEvent("download"), press(region(page, "Step"), "Download all")]);
  assert.deepEqual(JSON.parse(Buffer.concat(await (await download.createReadStream()).toArray()).toString()), context);
});

test("input that is not JSON, breaks the schema or was used before is refused in its dialog", async (t) => {
  const input_schema = { type: "object", properties: { amount: { type: "integer" } } };
  await system.api("POST", "/v1/templates", { name: "charge", input_schema, steps: [echo("only")] });
  await system.api("POST", "/v1/tasks", { name: "charge", context: { amount: 5 } });
  const page = await visit(t, "/templates", { expected: /status of (400|409)/ });

  await press(page, "Start charge");
  await submit(page, "Start", { Input: "{amount: 5}" });
  await sees(page.getByRole("alert"), "The input is not JSON");
  await submit(page, "Start", { Input: '{"amount": "five"}' });
  await sees(page.getByRole("alert"), "integer");
  await submit(page, "Start", { Input: '{"amount": 5}' });
  await sees(page.getByRole("alert"), "give it a new idempotency key");
  await submit(page, "Start", { "Idempotency key": "second", Delay: "soon" });
  await sees(page.getByRole("alert"), "delay");
  await submit(page, "Start", { Delay: "" });
  await taskIs(page, "Complete");
});

test("an address that names nothing says so", async (t) => {
  const id = randomUUID();
  const page = await visit(t, `/tasks/${id}`, { expected: /status of (400|404)/ });
  await sees(page, "Not found");
  await page.goto(`${system.url}/#/tasks/%zz`);
  await sees(page, "This address is not valid");
  await page.goto(`${system.url}/#/nowhere`);
  await sees(page, "The dashboard has no page at this address.");
});

test("an expired token asks for a new one, and a narrow one sees only what it may", async (t) => {
  const id = await system.launch({ name: "narrow", steps: [failing("only", "out of paper")] });
  const page = await visit(t, `/tasks/${id}`, {
    key: system.token(["tasks:read"], -600),
    expected: /status of (401|403)/,
  });
  await sees(page.getByRole("alert"), "expired");

  await signIn(page, system.token(["tasks:read"]));
  await sees(region(page, "Waiting on"), "out of paper");
  await sees(region(page, "Step"), "steps:read");
  await press(region(page, "Waiting on"), "Retry");
  await submit(page, "Retry");
  await sees(page.getByRole("alert"), "lack the permission steps:resolve");
  await page.keyboard.press("Escape");

  await press(page, "Sign out");
  await page.getByRole("dialog", { name: "Sign in" }).waitFor();
});

test("an unreachable server says so, and a key that it then refuses costs no typing", async (t) => {
  const id = await system.launch({ name: "patient", steps: [signal("approval")] });
  const page = await visit(t, `/tasks/${id}`, { expected: /net::ERR_|status of (401|503)/ });
  await press(region(page, "Waiting on"), "Send signal");
  await page.getByRole("textbox", { name: "Body" }).fill('{"typed": "before"}');

  await system.stopServer();
  await sees(page, "The server cannot be reached. Trying again");
  await sees(page, "approval is waiting for a signal.");

  await system.startServerAgain({ TASKER_API_KEY: `${API_KEY}-renewed` });
  await sees(page, "That key was refused, or has expired.");
  await signIn(page, `${API_KEY}-renewed`);
  await page.getByText("The server cannot be reached").waitFor({ state: "detached" });
  await submit(page, "Send signal");
  await sees(region(page, "Step"), '"typed": "before"');
});
