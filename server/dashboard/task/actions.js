// What a person can do to a task's steps. Each action says what it will do before it does it.

import { send } from "../api/client.js";
import { jsonField, openForm, readJson, readWhoAndWhy, whoAndWhyFields } from "../ui/form.js";
import { counted } from "../ui/format.js";
import { hasEnded, isPastMainSteps } from "../ui/states.js";
import { html, nothing } from "../vendor/index.js";
import { stepPath } from "./details.js";
import { isOver, ownStep } from "./model.js";

/** @import { GraphStep, Task } from "../api/types.js" */
/** @import { Node } from "../graph/fold.js" */

/**
 * The buttons that the state of a step, or of a group, allows.
 * @type {(task: Task, place: import("./model.js").Place) => unknown}
 */
export function stepActions(task, place) {
  const [{ node }, own] = [place, ownStep(place)];
  if (isOver(task) || (!node.role && isPastMainSteps(task)) || (own && hasEnded(own.current_state))) return nothing;
  const step = own && !standsForOthers(node, own) ? own : undefined;
  // An instance that repeats has only its rounds to act on.
  if (place.step && !step) return nothing;
  const candidates = step ? [step] : node.steps;
  const failed = candidates.filter(({ current_state }) => current_state === "error");
  const retryLabel = step ? "Retry" : `Retry ${counted(failed.length, "step")}`;
  const takesSignal = step && awaitsSignal(node, step);
  return html`
    <div class="actions">
      ${failed.length > 0 ? html`<button class="primary" @click=${() => retry(task, node, failed)}>${retryLabel}</button>` : nothing}
      ${takesSignal ? html`<button class="primary" @click=${() => signal(task, step)}>Send signal</button>` : nothing}
      ${step && !takesSignal ? html`<button @click=${() => complete(task, node, step)}>Complete</button>` : nothing}
      ${step ? html`<button @click=${() => resolve(task, node, step)}>Resolve</button>` : nothing}
    </div>`;
}

/** @type {(node: Node, step: GraphStep) => boolean} */
const isRound = ({ repeats = false }, { name }) => repeats && /#\d+$/.test(name);

/**
 * Whether its instances or its rounds are doing its work.
 * @type {(node: Node, step: GraphStep) => boolean}
 */
const standsForOthers = (node, step) =>
  step.current_state === "in_progress" && (node.repeats ? !isRound(node, step) : step === node.group);

/**
 * A signal is kept for a step that has not begun, but not for an instance or a round.
 * @type {(node: Node, step: GraphStep) => boolean}
 */
function awaitsSignal({ handler, for_each, repeats, step_type }, { current_state }) {
  const keepsOne = !for_each && !repeats && step_type !== "batch_worker";
  return handler === "builtin.signal" && (current_state === "in_progress" || (current_state === "pending" && keepsOne));
}

/** @type {(step: GraphStep) => string} */
const childEffect = ({ current_state, child_task_uuid }) =>
  current_state === "in_progress" && child_task_uuid ? " Its child task is cancelled." : "";

/** @type {(node: Node, steps: GraphStep[]) => string} */
function retryEffect(node, steps) {
  if (node.repeats && !steps.some((step) => isRound(node, step))) return "goes on now, with as many rounds again";
  return node.handler === "builtin.task" ? "starts a new child task" : "runs again now, with all its attempts";
}

/** @param {Node} node */
const completeEffect = ({ role }) =>
  role === "output"
    ? "The task completes, with this result as its output."
    : "The task goes on as if the step had returned this result.";

/** @type {(node: Node, step: GraphStep) => string} */
function resolveEffect(node, step) {
  if (node.role === "undo") return "The task goes on without this undo. What its step did stays as it is.";
  if (node.role === "output") return "The task completes with no output.";
  const goesOn = isRound(node, step) ? "The loop ends, and the task goes on." : "The task goes on without this step.";
  return `${goesOn} Those that depend on it get no result from it.`;
}

/** @type {(task: Task, node: Node, steps: GraphStep[]) => unknown} */
function retry(task, node, steps) {
  const left = [...steps];
  return openForm({
    title: `Retry ${steps.length === 1 ? steps[0]?.name : counted(steps.length, "step")}`,
    fields: () => html`<p>${steps.length === 1 ? "It" : "Each"} ${retryEffect(node, steps)}.</p>${whoAndWhyFields()}`,
    verb: "Retry",
    async submit(values) {
      const { by, reason } = readWhoAndWhy(values);
      // After a refusal, another try goes on from the step that was refused.
      for (; left[0]; left.shift()) {
        await send("PATCH", stepPath(task, left[0]), { action_type: "reset_for_retry", reason, reset_by: by });
      }
    },
  });
}

/** @type {(task: Task, node: Node, step: GraphStep) => unknown} */
const complete = (task, node, step) =>
  openForm({
    title: `Complete ${step.name}`,
    fields: () => html`<p>${completeEffect(node)}${childEffect(step)}</p>
      ${jsonField("Result", "result", "{}")}${whoAndWhyFields()}`,
    verb: "Complete",
    submit(values) {
      const { by, reason } = readWhoAndWhy(values);
      const completion_data = { result: readJson(values.result, "result") };
      return send("PATCH", stepPath(task, step), {
        action_type: "complete_manually",
        reason,
        completed_by: by,
        completion_data,
      });
    },
  });

/** @type {(task: Task, node: Node, step: GraphStep) => unknown} */
const resolve = (task, node, step) =>
  openForm({
    title: `Resolve ${step.name}`,
    fields: () => html`<p>${resolveEffect(node, step)}${childEffect(step)}</p>${whoAndWhyFields()}`,
    verb: "Resolve",
    submit(values) {
      const { by, reason } = readWhoAndWhy(values);
      return send("PATCH", stepPath(task, step), { action_type: "resolve_manually", reason, resolved_by: by });
    },
  });

/** @type {(task: Task, step: GraphStep) => unknown} */
function signal(task, step) {
  const effect =
    step.current_state === "in_progress" ? "completes the step" : "is kept until the task reaches the step";
  return openForm({
    title: `Signal ${step.name}`,
    fields: () =>
      html`<p>The signal ${effect}, and its body is the step’s result.</p>${jsonField("Body", "body", "{}")}`,
    verb: "Send signal",
    submit: ({ body }) => send("POST", ["tasks", task.task_uuid, "signals", step.name], readJson(body, "body")),
  });
}
