import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { buttons, inspect, node, press, region, sees, setUp, submit, taskIs } from "./support/browser.js";
import { echo, exec, failing, signal } from "./support/steps.js";

/** @import { Page } from "playwright-core" */

const { system, visit } = await setUp();

/**
 * Books a flight and then two rooms, and charges for them.
 * @type {(name: string, charge: object, undoRooms?: unknown) => Promise<string>}
 */
const launchTrip = (name, charge, undoRooms = "builtin.echo") =>
  system.launch({
    name,
    steps: [
      { ...echo("flight"), compensate: "builtin.echo" },
      { ...echo("extras", "flight"), for_each: [], compensate: "builtin.echo" },
      { ...echo("rooms", "extras"), for_each: ["Mon", "Tue"], compensate: undoRooms },
      { ...charge, name: "charge", dependencies: ["rooms"], compensate: "builtin.echo" },
    ],
    finally: [echo("email")],
  });

/**
 * The names in a lane of the graph, from left to right.
 * @type {(page: Page, name: string) => Promise<string[]>}
 */
const lane = (page, name) =>
  page
    .getByRole("group", { name })
    .locator("b")
    .evaluateAll((all) =>
      all.toSorted((a, b) => a.getBoundingClientRect().x - b.getBoundingClientRect().x).map((b) => b.textContent),
    );

/** @param {Page} page */
const taskButtons = (page) => buttons(page.locator(".heading"));

test("a failed saga shows what failed, what was undone in which order, and what ran last", async (t) => {
  const page = await visit(t, `/tasks/${await launchTrip("declined", failing("charge", "the card was declined"))}`);

  await sees(region(page, "Outcome"), "charge failed, so the task has unwound.");
  await sees(region(page, "Outcome"), "the card was declined");
  await taskIs(page, "Failed");
  assert.deepEqual(await lane(page, "Undo"), ["undo:rooms", "undo:flight"]);
  await sees(node(page, "undo:rooms"), "2 undone");
  await sees(node(page, "flight"), "Undone");
  await sees(node(page, "email"), "Complete");

  await region(page, "Step").getByRole("heading", { name: "charge" }).waitFor();
  assert.deepEqual(await buttons(page.getByRole("main")), ["Run again"]);
  await (await inspect(page, "flight")).getByRole("link", { name: "undo:flight" }).click();
  await region(page, "Step").getByRole("heading", { name: "undo:flight" }).waitFor();

  await page.getByRole("link", { name: "Dead letters" }).click();
  const entry = page.getByRole("row", { name: "declined" });
  await sees(entry, "charge failed, and the task has unwound");
  await press(entry, "Give up");
  await sees(page.getByRole("dialog"), "no repair can reopen it");
});

test("a saga that completes shows no undo, and its template shows which steps have one", async (t) => {
  const page = await visit(t, `/tasks/${await launchTrip("paid", echo("charge"))}`);

  await taskIs(page, "Complete");
  assert.deepEqual([await lane(page, "Undo"), await lane(page, "Finally")], [[], ["email"]]);

  await page.getByRole("link", { name: "version" }).click();
  await sees(region(page, "Steps").getByRole("row", { name: "flight" }), "Undone by builtin.echo");
  await sees(node(page, "flight"), "compensate");
  assert.deepEqual([await lane(page, "Undo"), await lane(page, "Finally")], [[], ["email"]]);
});

test("undos that fail can be repaired, and the step that began the unwinding cannot", async (t) => {
  const refund = join(system.folder, "refund");
  const undo = { ...exec("", ["cat", refund]), name: undefined };
  const page = await visit(t, `/tasks/${await launchTrip("stuck", failing("charge", "declined"), undo)}`);
  const why = region(page, "Waiting on");

  await taskIs(page, "Blocked");
  await sees(why, "charge failed, so the task is unwinding.");
  await sees(why, "2 steps of undo:rooms failed");
  await sees(node(page, "rooms"), "2 / 2");
  assert.deepEqual(await taskButtons(page), ["Run again", "Force cancel"]);
  assert.deepEqual(await buttons(await inspect(page, "charge")), []);

  await writeFile(refund, "{}");
  await press(why, "Retry 2 steps");
  await submit(page, "Retry");
  await taskIs(page, "Failed");
  await sees(node(page, "rooms"), "Undone");
});

test("a task is failed by hand, and the attempt that it then waits for is stopped", async (t) => {
  const page = await visit(
    t,
    `/tasks/${await launchTrip("slow", exec("charge", ["sleep", "600"], { timeout_seconds: 0 }))}`,
  );

  await sees(region(page, "Waiting on"), "charge is running");
  await press(page, "Fail task");
  await sees(page.getByRole("dialog"), "Each step that took effect is undone");
  await submit(page, "Fail task", { Reason: "the guest rang" });
  await taskIs(page, "Unwinding");
  await sees(node(page, "undo:flight"), "Not undone");
  assert.deepEqual(await taskButtons(page), ["Run again", "Stop running steps", "Force cancel"]);

  await press(page, "Stop running steps");
  await submit(page, "Stop steps");
  await taskIs(page, "Failed");
  await sees(region(page, "Outcome"), "the guest rang");
  assert.deepEqual(await lane(page, "Undo"), ["undo:charge", "undo:rooms", "undo:flight"]);

  await page.getByRole("link", { name: "Dead letters" }).click();
  await sees(page.getByRole("row", { name: "slow" }), "failed by hand");
});

test("a cancelled saga unwinds, and a forced cancel names the clean-up that it left", async (t) => {
  const page = await visit(t, `/tasks/${await launchTrip("dropped", signal("charge"), "nobody.cancel_room")}`);
  const why = region(page, "Waiting on");

  await sees(why, "charge is waiting for a signal.");
  await press(page, "Cancel task");
  await submit(page, "Cancel task");
  await sees(why, "The task was cancelled, and is unwinding.");
  await sees(why, "No worker offers nobody.cancel_room");
  assert.deepEqual(await taskButtons(page), ["Run again", "Force cancel"]);

  await press(page, "Force cancel");
  await sees(page.getByRole("dialog"), "No further undo runs.");
  await submit(page, "Force cancel");
  await taskIs(page, "Cancelled");
  await sees(region(page, "Outcome"), "Its clean-up did not finish: undo:rooms, undo:flight, email.");
  await sees(node(page, "flight"), "Complete");
});

test("a for_each in `finally` is failed until its instances are repaired", async (t) => {
  const address = join(system.folder, "address");
  const notify = exec("notify", ["cat", address], { for_each: ["Ada", "Grace"] });
  const page = await visit(
    t,
    `/tasks/${await system.launch({ name: "news", steps: [echo("write")], finally: [notify] })}`,
  );
  const step = region(page, "Step");

  await taskIs(page, "Blocked");
  await sees(step.locator("header"), "Failed");
  await writeFile(address, '{"sent": true}');
  await press(step, "Retry 2 steps");
  await submit(page, "Retry");
  await taskIs(page, "Complete");
  await sees(step, '"sent": true');
});

test("a task that has succeeded is not said to unwind while its last steps run", async (t) => {
  const steps = [{ ...echo("work"), compensate: "builtin.echo" }];
  const page = await visit(t, `/tasks/${await system.launch({ name: "tidy", steps, finally: [signal("sweep")] })}`);
  const why = region(page, "Waiting on");

  await sees(why, "sweep is waiting for a signal.");
  await taskIs(page, "Finalizing");
  assert.doesNotMatch(await page.getByRole("main").innerText(), /unwind|undo/i);
  await press(why, "Send signal");
  await submit(page, "Send signal");
  await taskIs(page, "Complete");
});
