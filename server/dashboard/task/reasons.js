// Joins a task's `waiting_on` to its graph, so that a group's many steps give one reason.

import { isGroup } from "../graph/fold.js";
import { locate } from "./model.js";

/** @import { GraphStep, StepState, WaitingOn, WaitReason } from "../api/types.js" */
/** @import { Node } from "../graph/fold.js" */
/** @import { Model, Place } from "./model.js" */

/**
 * @typedef {object} Subject
 * @property {Place} place The whole of a group, if several of its steps share the reason.
 * @property {GraphStep} [example] The step that the API named, if the graph lists it.
 * @property {number} [sharedBy] How many do.
 *
 * @typedef {WaitingOn & Subject} Reason
 */

/**
 * The state of a step that waits for each reason.
 * @type {Record<WaitReason, StepState>}
 */
export const STATES = {
  failed: "error",
  no_worker: "enqueued",
  awaiting_signal: "in_progress",
  retry_due: "waiting_for_retry",
  sleeping: "in_progress",
  queued: "enqueued",
  running: "in_progress",
  child_blocked: "in_progress",
  child_running: "in_progress",
  scheduled: "pending",
};

/** @type {(model: Model) => Reason[]} */
export function reasonsOf(model) {
  /** @type {Reason[]} */
  const reasons = [];
  for (const waiting of model.task.waiting_on ?? []) {
    const found = locate(model, waiting.step);
    if (!found || reasons.some((earlier) => covers(earlier, waiting, found.node))) continue;
    const { node } = found;
    const example = waiting.step === node.group?.name ? node.group : found.step;
    const count = isCountable(waiting, node) ? (node.counts[STATES[waiting.reason]] ?? 0) : 0;
    const isShared = count > 1 || (count === 1 && !example);
    reasons.push({ ...waiting, example, ...(isShared ? { place: { node }, sharedBy: count } : { place: found }) });
  }
  return reasons;
}

/**
 * `running` is also the reason of a step whose expressions are being evaluated, or that has been told to stop.
 * @param {WaitingOn} waiting
 */
export const isAttempt = ({ reason, message }) => reason === "running" && message.startsWith("attempt ");

/** @type {(earlier: Reason, waiting: WaitingOn, node: Node) => boolean} */
function covers(earlier, { reason }, node) {
  if (earlier.reason !== reason || reason === "child_blocked") return false;
  return reason === "scheduled" || earlier.place.node === node;
}

/**
 * Whether the group's count of steps in the reason's state is also its count of those with the reason.
 * @type {(waiting: WaitingOn, node: Node) => boolean}
 */
function isCountable(waiting, node) {
  const { reason } = waiting;
  if (!isGroup(node) || reason === "child_blocked" || reason === "scheduled") return false;
  if (STATES[reason] !== "in_progress") return true;
  // Some may be between two rounds.
  if (node.repeats) return false;
  return reason === "sleeping" ? node.handler === "builtin.sleep" : reason !== "running" || isAttempt(waiting);
}
