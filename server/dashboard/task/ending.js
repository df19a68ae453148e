// The ways in which a person can end a task. Each says what it will do to this task before it does it.

import { send } from "../api/client.js";
import { openForm } from "../ui/form.js";
import { isPastMainSteps } from "../ui/states.js";
import { html, nothing } from "../vendor/index.js";
import { isOver, locate } from "./model.js";
import { isAttempt } from "./reasons.js";

/** @import { Model } from "./model.js" */

/**
 * Those that the server would accept, and that differ from each other.
 * @param {Model} model
 */
export function endingButtons(model) {
  const { task, has } = model;
  if (isOver(task)) return nothing;
  const [isOpen, isCleaningUp] = [task.status !== "error", isPastMainSteps(task)];
  /** @type {(offered: unknown, label: string, open: (model: Model) => unknown) => unknown} */
  const button = (offered, label, open) =>
    offered ? html`<button @click=${() => open(model)}>${label}</button>` : nothing;
  return html`
    ${button(!isCleaningUp, "Fail task", fail)}
    ${button(isOpen && !isCleaningUp, "Cancel task", cancel)}
    ${button(isOpen && isCleaningUp && letsAttemptsFinish(model), "Stop running steps", stopAttempts)}
    ${button(isOpen && (isCleaningUp || has.undos || has.finally || has.children), "Force cancel", forceCancel)}`;
}

/** @param {Model} model */
const letsAttemptsFinish = (model) =>
  model.task.waiting_on?.some((waiting) => isAttempt(waiting) && !locate(model, waiting.step)?.node.role);

/** @param {unknown[]} sentences */
const effects = (...sentences) =>
  html`<ul>${sentences.filter(Boolean).map((sentence) => html`<li>${sentence}</li>`)}</ul>`;

/** @param {Model} model */
const cleanUp = ({ has }) => [
  has.children && "The child tasks that it waits for are cancelled, and unwind first.",
  has.undos ? "Each step that took effect is undone, if it has an undo." : "Steps that are done are not undone.",
  has.finally && html`Its <code>finally</code> steps run.`,
];

/** @param {Model} model */
const fail = (model) =>
  openForm({
    title: `Fail ${model.task.name}`,
    fields: () => html`
      ${effects(
        "No more steps start. Those that are on a worker may finish.",
        ...cleanUp(model),
        "The task ends as failed, with a dead letter, and cannot be repaired.",
      )}
      <label>Reason<input name="reason" placeholder="Optional"></label>`,
    verb: "Fail task",
    destructive: true,
    submit: ({ reason }) => send("POST", ["tasks", model.task.task_uuid, "fail"], { reason: reason?.trim() }),
  });

/** @param {Model} model */
const cancel = (model) =>
  openForm({
    title: `Cancel ${model.task.name}`,
    fields: () =>
      effects(
        "Running steps are stopped, and no more start.",
        ...cleanUp(model),
        "The task ends as cancelled, and cannot be reopened.",
      ),
    verb: "Cancel task",
    destructive: true,
    submit: () => send("DELETE", ["tasks", model.task.task_uuid]),
  });

/** @param {Model} model */
const stopAttempts = ({ task }) =>
  openForm({
    title: `Stop the running steps of ${task.name}`,
    fields: () => html`<p>The task has failed, and waits for the steps that were on a worker. This stops them. It then
      goes on unwinding, and still ends as failed.</p>`,
    verb: "Stop steps",
    destructive: true,
    submit: () => send("DELETE", ["tasks", task.task_uuid]),
  });

/** @param {Model} model */
const forceCancel = ({ task, has }) =>
  openForm({
    title: `Cancel ${task.name} by force`,
    fields: () =>
      effects(
        "The task ends as cancelled at once, and cannot be reopened. Running steps are stopped.",
        has.undos && "No further undo runs. What has not been undone stays as it is.",
        has.finally && html`No further <code>finally</code> step runs.`,
        has.children && "The child tasks that it waits for are cancelled by force too.",
      ),
    verb: "Force cancel",
    destructive: true,
    submit: () => send("DELETE", ["tasks", task.task_uuid], undefined, { force: "true" }),
  });
