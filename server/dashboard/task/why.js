// Why a task is not finished, in plain words, with the buttons that would move it on.

import { isGroup } from "../graph/fold.js";
import { href } from "../route.js";
import { counted, duration, number, sentence } from "../ui/format.js";
import { time } from "../ui/parts.js";
import { mark, STEP_LOOKS, total } from "../ui/states.js";
import { html, nothing } from "../vendor/index.js";
import { stepActions } from "./actions.js";
import { linkTo, locate, lookOf, nameOf } from "./model.js";

/** @import { GraphStep, StepState, WaitingOn, WaitReason } from "../api/types.js" */
/** @import { Known } from "./details.js" */
/** @import { Model, Place } from "./model.js" */

/**
 * In a group, `place` is the whole of it if several share the reason, and `example` is the first of those.
 * @typedef {WaitingOn & { place: Place, example?: GraphStep }} Reason
 */

const MOST_SHOWN = 4;

/** @type {Record<WaitReason, { state: StepState, ofMany: string }>} */
const REASONS = {
  failed: { state: "error", ofMany: "failed, and will not run again on their own" },
  no_worker: { state: "enqueued", ofMany: "cannot start" },
  awaiting_signal: { state: "in_progress", ofMany: "are waiting for a signal" },
  retry_due: { state: "waiting_for_retry", ofMany: "failed, and will be tried again" },
  sleeping: { state: "in_progress", ofMany: "are sleeping" },
  queued: { state: "enqueued", ofMany: "are waiting for room on a worker" },
  running: { state: "in_progress", ofMany: "are running" },
};

/** @type {(model: Model) => Reason[]} */
export function reasonsOf(model) {
  /** @type {Reason[]} */
  const reasons = [];
  for (const waiting of model.task.waiting_on ?? []) {
    const found = locate(model, waiting.step);
    if (!found || reasons.some(({ place, reason }) => place.node === found.node && reason === waiting.reason)) continue;
    const isOneOfMany = isGroup(found.node) && (found.node.counts[REASONS[waiting.reason].state] ?? 0) > 1;
    reasons.push({ ...waiting, place: isOneOfMany ? { node: found.node } : found, example: found.step });
  }
  return reasons;
}

/**
 * The steps whose errors are quoted.
 * @param {Reason[]} reasons
 */
export const quotedSteps = (reasons) =>
  reasons.slice(0, MOST_SHOWN).flatMap(({ reason, example }) => (example && hasError(reason) ? [example] : []));

/** @type {(model: Model, reasons: Reason[], known: Known) => unknown} */
export function why(model, reasons, known) {
  const [first] = reasons;
  if (!first) return outcome(model);
  const more = reasons
    .slice(MOST_SHOWN)
    .map(({ place }) => html`<a href=${linkTo(model.task, place)}>${nameOf(place)}</a>`);
  return html`
    <section class="why ${lookFor(first).tone}" aria-label="Waiting on">
      ${model.task.status === "error" ? html`<p class="also">This task timed out as stale. Repairing a step reopens it.</p>` : nothing}
      ${reasons.slice(0, MOST_SHOWN).map((reason) => row(model, reason, known))}
      ${more.length > 0 ? html`<p class="also">Also waiting on ${more}</p>` : nothing}
    </section>`;
}

/** @param {WaitReason} reason */
const hasError = (reason) => reason === "failed" || reason === "retry_due";

/** @type {(reason: Reason) => import("../ui/states.js").Look} */
function lookFor({ reason, place }) {
  if (reason === "no_worker") return { label: "No worker", tone: "warn", icon: "alert" };
  return lookOf({ node: { ...place.node, counts: { [REASONS[reason].state]: 1 } } });
}

/** @type {(model: Model, reason: Reason, known: Known) => unknown} */
function row({ task }, reason, known) {
  const { node, step } = reason.place;
  const name = html`<a href=${linkTo(task, reason.place)}>${nameOf(reason.place)}</a>`;
  const { state, ofMany } = REASONS[reason.reason];
  const [affected, all] = [node.counts[state] ?? 0, total(node.counts)];
  const words = step
    ? html`${name} ${predicate(reason.reason, step, node.max_attempts)}`
    : html`${affected === all ? "All" : `${number(affected)} of the`} ${counted(all, "step")} of ${name} ${ofMany}.`;
  const needsPerson = reason.reason === "failed" || (reason.reason === "awaiting_signal" && step);
  return html`
    <div class="reason">
      ${mark(lookFor(reason))}
      <div><p>${words}</p>${evidence(task.namespace, reason, known)}</div>
      ${needsPerson ? stepActions(task, reason.place) : nothing}
    </div>`;
}

/** @type {(reason: WaitReason, step: GraphStep, maxAttempts: number) => unknown} */
function predicate(reason, { attempts, due_at, history }, maxAttempts) {
  const due = due_at && time(due_at);
  const last = history.at(-1);
  const since = last && time(last.at);
  return {
    failed: html`failed${attempts > 1 ? ` after ${attempts} attempts` : ""}, and will not run again on its own.`,
    no_worker: "cannot start.",
    awaiting_signal: html`is waiting for a signal${due ? html`, and times out ${due}` : ""}.`,
    retry_due: html`failed attempt ${attempts} of ${maxAttempts}. The next is due ${due}.`,
    sleeping: html`is sleeping, and wakes ${due}.`,
    queued: "is waiting for room on a worker.",
    running: html`is running. ${attempts > 1 ? `Attempt ${attempts}` : "It"} began ${since}.`,
  }[reason];
}

/** @type {(namespace: string, reason: Reason, known: Known) => unknown} */
function evidence(namespace, { reason, message, place, example }, known) {
  if (reason === "no_worker") {
    return html`<p class="hint">No <a href=${href(["workers"])}>worker</a> offers <code>${place.node.handler}</code> in the
      namespace <code>${namespace}</code>. Start one that does; no attempt has been used.</p>`;
  }
  if (!hasError(reason)) return nothing;
  const error = example && known.get(example.step_uuid)?.details?.results?.error;
  const whose = example && !place.step ? `${example.name}: ` : "";
  return html`<p class="quote">${whose}${error ? error.message.slice(0, 1000) : sentence(message)}</p>`;
}

/** @param {Model} model */
function outcome({ task }) {
  if (task.status !== "complete" && task.status !== "cancelled") return nothing;
  const look = STEP_LOOKS[task.status];
  const took = duration(Date.parse(task.updated_at) - Date.parse(task.created_at));
  const steps = counted(task.total_steps, "step");
  const words =
    task.status === "complete"
      ? html`Finished ${time(task.updated_at)}: ${steps} in ${took}.`
      : html`Cancelled ${time(task.updated_at)}, with ${number(task.completed_steps)} of ${steps} done.`;
  return html`<section class="why ${look.tone}" aria-label="Outcome"><div class="reason">${mark(look)}<p>${words}</p></div></section>`;
}
