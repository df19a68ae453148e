// How each state is named, coloured and drawn. A tone is a class of `theme.css`.

import { html } from "../vendor/index.js";
import { number } from "./format.js";
import { icon } from "./icons.js";

/** @import { Counts, StepState, Task, TaskState } from "../api/types.js" */
/** @typedef {{ label: string, tone: string, icon: import("./icons.js").Icon }} Look */

/** @type {Record<TaskState, Look>} */
export const TASK_LOOKS = {
  steps_in_process: { label: "Running", tone: "busy", icon: "running" },
  waiting_for_dependencies: { label: "Waiting", tone: "wait", icon: "paused" },
  waiting_for_retry: { label: "Retrying", tone: "warn", icon: "retry" },
  blocked_by_failures: { label: "Blocked", tone: "bad", icon: "alert" },
  error: { label: "Failed", tone: "bad", icon: "failed" },
  complete: { label: "Complete", tone: "good", icon: "done" },
  cancelled: { label: "Cancelled", tone: "idle", icon: "stopped" },
};

/** @param {Task} task */
export const isPastMainSteps = ({ phase = "running" }) => phase !== "running";

/**
 * Its state, made more exact by its phase.
 * @type {(task: Task) => Look}
 */
export function taskLook(task) {
  const { status, phase, starts_at } = task;
  if (status === "error" && !isPastMainSteps(task)) return { label: "Stale", tone: "bad", icon: "clock" };
  if (["blocked_by_failures", "error", "complete", "cancelled"].includes(status)) return TASK_LOOKS[status];
  if (phase === "compensating") return { label: "Unwinding", tone: "warn", icon: "undo" };
  if (phase === "finalizing") return { label: "Finalizing", tone: "busy", icon: "running" };
  return starts_at ? { label: "Scheduled", tone: "wait", icon: "clock" } : TASK_LOOKS[status];
}

/**
 * The most urgent first.
 * @type {Record<StepState, Look>}
 */
export const STEP_LOOKS = {
  error: { label: "Failed", tone: "bad", icon: "failed" },
  waiting_for_retry: { label: "Retrying", tone: "warn", icon: "retry" },
  in_progress: { label: "Running", tone: "busy", icon: "running" },
  enqueued: { label: "Queued", tone: "queue", icon: "clock" },
  pending: { label: "Pending", tone: "idle", icon: "ring" },
  cancelled: { label: "Cancelled", tone: "idle", icon: "stopped" },
  complete: { label: "Complete", tone: "good", icon: "done" },
  resolved_manually: { label: "Resolved", tone: "good", icon: "skipped" },
  tolerated: { label: "Tolerated", tone: "quiet", icon: "failed" },
  skipped: { label: "Skipped", tone: "quiet", icon: "dash" },
};

export const BY_URGENCY = /** @type {StepState[]} */ (Object.keys(STEP_LOOKS));

/**
 * A step in one of these no longer holds up those that depend on it.
 * @type {StepState[]}
 */
const DONE = ["complete", "resolved_manually", "tolerated", "skipped"];

/** @type {Look} */
export const SLEEPING = { label: "Sleeping", tone: "wait", icon: "paused" };

/** @type {Record<string, Look>} */
const WAITS = {
  "builtin.signal": { label: "Awaiting signal", tone: "wait", icon: "paused" },
  "builtin.sleep": SLEEPING,
  "builtin.task": { label: "Awaiting child", tone: "wait", icon: "paused" },
};

/** @type {Look} */
const ABSENT = { label: "Not reached", tone: "idle absent", icon: "ring" };

/**
 * @param {StepState | undefined} state Absent for a step that does not exist.
 * @param {string} handler
 */
export function stepLook(state, handler) {
  if (!state) return ABSENT;
  return (state === "in_progress" && Object.hasOwn(WAITS, handler) && WAITS[handler]) || STEP_LOOKS[state];
}

/** @param {Counts} counts */
export const mostUrgent = (counts) => BY_URGENCY.find((state) => counts[state]);

/** @param {Counts} counts */
export const total = (counts) => Object.values(counts).reduce((sum, count) => sum + count, 0);

/** @param {Counts} counts */
export const done = (counts) => DONE.reduce((sum, state) => sum + (counts[state] ?? 0), 0);

/** @param {StepState | undefined} state */
export const isDone = (state) => state !== undefined && DONE.includes(state);

/** @param {StepState} state */
export const hasEnded = (state) => isDone(state) || state === "cancelled";

/** @param {Look} look */
export const badge = (look) => html`<span class="badge ${look.tone}">${icon(look.icon)}${look.label}</span>`;

/** @param {Look} look */
export const mark = (look) =>
  html`<span class="mark ${look.tone}" role="img" aria-label=${look.label}>${icon(look.icon)}</span>`;

/**
 * A bar with a part for each state, which fills from the left as steps are done.
 * @param {Counts} counts
 * @param {string} handler
 */
export function progress(counts, handler = "") {
  const states = [...new Set([...DONE, ...BY_URGENCY])].filter((state) => counts[state]);
  const parts = states.map(
    (state) => html`<i class=${stepLook(state, handler).tone} .style=${`flex-grow: ${counts[state]}`}></i>`,
  );
  return html`<span class="progress" role="img" aria-label="${number(done(counts))} of ${number(total(counts))} done">${parts}</span>`;
}
