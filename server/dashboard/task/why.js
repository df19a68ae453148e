// Why a task is not finished, in plain words, with the buttons that would move it on.

import { href } from "../route.js";
import { absolute, counted, number, sentence, shortId } from "../ui/format.js";
import { time } from "../ui/parts.js";
import { isPastMainSteps, SLEEPING, stepLook, TASK_LOOKS, taskLook, total } from "../ui/states.js";
import { html, nothing } from "../vendor/index.js";
import { stepActions } from "./actions.js";
import { linkTo, nameOf } from "./model.js";
import { statement, unwinding } from "./outcome.js";
import { isAttempt, STATES } from "./reasons.js";

/** @import { GraphStep, Task, WaitReason } from "../api/types.js" */
/** @import { Known } from "./details.js" */
/** @import { Model } from "./model.js" */
/** @import { Reason } from "./reasons.js" */

const MOST_SHOWN = 4;

/** @type {Partial<Record<WaitReason, string>>} */
const OF_MANY = {
  failed: "failed, and will not run again on their own",
  no_worker: "cannot start",
  awaiting_signal: "are waiting for a signal",
  retry_due: "failed, and will be tried again",
  sleeping: "are sleeping",
  queued: "are waiting for room on a worker",
  running: "are running",
  child_running: "are waiting for a child task",
};

/**
 * The steps whose errors are quoted.
 * @param {Reason[]} reasons
 */
export const quotedSteps = (reasons) =>
  reasons.slice(0, MOST_SHOWN).flatMap(({ reason, example }) => (example && hasError(reason) ? [example] : []));

/** @type {(model: Model, reasons: Reason[], known: Known) => unknown} */
export function why(model, reasons, known) {
  const { task } = model;
  const isStale = task.status === "error" && !isPastMainSteps(task);
  const more = reasons.slice(MOST_SHOWN).map(({ place }) => html`<a href=${linkTo(task, place)}>${nameOf(place)}</a>`);
  const { tone } = reasons[0] && !model.unwinds ? lookFor(task, reasons[0]) : taskLook(task);
  return html`
    <section class="why ${tone}" aria-label="Waiting on">
      ${isStale ? html`<p class="also">This task timed out as stale. Repairing a step reopens it.</p>` : nothing}
      ${unwinding(model)}
      ${reasons.slice(0, MOST_SHOWN).map((reason) => row(task, reason, known))}
      ${more.length > 0 ? html`<p class="also">Also waiting on ${more}</p>` : nothing}
    </section>`;
}

/** @param {WaitReason} reason */
const hasError = (reason) => reason === "failed" || reason === "retry_due";

/** @type {(task: Task, reason: Reason) => import("../ui/states.js").Look} */
function lookFor(task, { reason, place }) {
  if (reason === "no_worker") return { label: "No worker", tone: "warn", icon: "alert" };
  if (reason === "child_blocked") return TASK_LOOKS.blocked_by_failures;
  if (reason === "scheduled") return taskLook(task);
  return reason === "sleeping" ? SLEEPING : stepLook(STATES[reason], place.node.handler);
}

/** @type {(task: Task, reason: Reason, known: Known) => unknown} */
const row = (task, reason, known) =>
  statement(lookFor(task, reason), words(task, reason), evidence(task.namespace, reason, known), buttons(task, reason));

/** @type {(task: Task, reason: Reason) => unknown} */
function words({ starts_at, ...task }, reason) {
  const { place, example, sharedBy } = reason;
  if (reason.reason === "scheduled" && starts_at) return html`It starts ${time(starts_at)}, on ${absolute(starts_at)}.`;
  const name = html`<a href=${linkTo(task, place)}>${sharedBy ? place.node.name : reason.step}</a>`;
  if (sharedBy) return html`${share(sharedBy, place.node)} of ${name} ${OF_MANY[reason.reason]}.`;
  const ours = example && predicate(reason, example);
  return ours ? html`${name} ${ours}` : html`${name}: ${reason.message}.`;
}

/** @type {(count: number, node: import("../graph/fold.js").Node) => string} */
function share(count, { role, counts }) {
  // Undos are made as their turn comes, so there may be more than the graph knows of.
  if (role === "undo") return counted(count, "step");
  const all = total(counts);
  return `${count === all ? "All" : `${number(count)} of the`} ${counted(all, "step")}`;
}

/**
 * Gives nothing where the server's own message says more.
 * @type {(reason: Reason, step: GraphStep) => unknown}
 */
function predicate(reason, { attempts, due_at, history }) {
  const due = due_at && time(due_at);
  const last = history.at(-1);
  const since = last && time(last.at);
  const task = reason.task_uuid && html`<a href=${href(["tasks", reason.task_uuid])}>${shortId(reason.task_uuid)}</a>`;
  return {
    failed: html`failed${attempts > 1 ? ` after ${attempts} attempts` : ""}, and will not run again on its own.`,
    no_worker: "cannot start.",
    awaiting_signal: html`is waiting for a signal${due ? html`, and times out ${due}` : ""}.`,
    retry_due: html`failed attempt ${attempts} of ${reason.place.node.max_attempts}. The next is due ${due}.`,
    sleeping: html`is sleeping, and wakes ${due}.`,
    queued: "is waiting for room on a worker.",
    running: isAttempt(reason) && html`is running. ${attempts > 1 ? `Attempt ${attempts}` : "It"} began ${since}.`,
    child_blocked: html`is held up by the task ${task}, which is blocked.`,
    child_running: html`is waiting for its child task ${task}.`,
    scheduled: undefined,
  }[reason.reason];
}

/** @type {(namespace: string, reason: Reason, known: Known) => unknown} */
function evidence(namespace, { reason, message, place, example, sharedBy }, known) {
  if (reason === "no_worker") {
    const features = message.match(/ with support for [^;]+/)?.[0].replaceAll("`", "");
    return html`<p class="hint">No <a href=${href(["workers"])}>worker</a> offers <code>${place.node.handler}</code> in the
      namespace <code>${namespace}</code>${features}. Start one that does; no attempt has been used.</p>`;
  }
  const byKey =
    reason === "awaiting_signal" && !sharedBy && message.match(/^awaits (POST \/v1\/signals\/[^\s,]+)/)?.[1];
  if (byKey) return html`<p class="hint">It also takes one by its key: <code>${byKey}</code></p>`;
  if (!hasError(reason)) return nothing;
  const error = example && known.get(example.step_uuid)?.details?.results?.error;
  const whose = example && sharedBy ? `${example.name}: ` : "";
  return html`<p class="quote">${whose}${error ? error.message.slice(0, 1000) : sentence(message)}</p>`;
}

/** @type {(task: Task, reason: Reason) => unknown} */
function buttons(task, { reason, place, task_uuid = "" }) {
  if (reason === "child_blocked") {
    return html`<div class="actions"><a class="button" href=${href(["tasks", task_uuid])}>Open blocked task</a></div>`;
  }
  return reason === "failed" || (reason === "awaiting_signal" && place.step) ? stepActions(task, place) : nothing;
}
