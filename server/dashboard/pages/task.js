// One task: why it waits or how it ended, its graph, its timeline, its input and output, and the selected step.

import { get } from "../api/client.js";
import { href, templateHref } from "../route.js";
import { loadDetails } from "../task/details.js";
import { endingButtons } from "../task/ending.js";
import { taskGraph } from "../task/graph.js";
import { inspector } from "../task/inspector.js";
import { isMoving, isOver, modelOf, ownStep, selection } from "../task/model.js";
import { outcome } from "../task/outcome.js";
import { reasonsOf } from "../task/reasons.js";
import { runAgain } from "../task/start.js";
import { timeline } from "../task/timeline.js";
import { quotedSteps, why } from "../task/why.js";
import { jsonBlock } from "../ui/code.js";
import { absolute } from "../ui/format.js";
import { card, facts, heading, time } from "../ui/parts.js";
import { badge, taskLook } from "../ui/states.js";
import { html, nothing } from "../vendor/index.js";

/** @import { Task } from "../api/types.js" */

/** @param {import("../route.js").Route} route */
async function load({ path, query }) {
  const model = modelOf(await get([...path, "graph"]));
  const reasons = reasonsOf(model);
  const selected = selection(model, query.step);
  const step = selected && ownStep(selected);
  const known = await loadDetails(model.task, [...quotedSteps(reasons), ...(step ? [step] : [])]);
  return { model, reasons, known };
}

/** @type {import("../main.js").Page<Awaited<ReturnType<typeof load>>>} */
export const taskPage = {
  load,
  title: ({ model: { task } }) => `${taskLook(task).label}: ${task.name}`,
  pause: ({ model: { task } }) => (isOver(task) ? undefined : isMoving(task) ? 1000 : 3000),
  view({ model, reasons, known }, route) {
    const selected = selection(model, route.query.step);
    return html`
      ${taskHeading(model)}
      <div class="stack" @click=${revealInspector}>
        ${reasons.length > 0 ? why(model, reasons, known) : outcome(model)}
        <section class="card" aria-label="Graph">${taskGraph(model, selected)}</section>
        <div class="task-columns">
          ${card("Timeline", timeline(model, selected))}
          ${selected ? inspector(model, selected, known) : nothing}
          ${data(model.task)}
        </div>
      </div>`;
  },
};

/** @param {import("../task/model.js").Model} model */
function taskHeading(model) {
  const { task, nodes } = model;
  const hasChildren = nodes.some(({ steps }) => steps.some((step) => step.child_task_uuid));
  return heading(
    html`<span>${task.name}</span>${badge(taskLook(task))}`,
    html`
      <span class="list">
        <a href=${href(["tasks"], { namespace: task.namespace })}>${task.namespace}</a>
        <a href=${templateHref(task)}>version ${task.version}</a>
        ${task.parent_task_uuid ? html`<a href=${href(["tasks", task.parent_task_uuid])}>parent task</a>` : nothing}
        ${hasChildren ? html`<a href=${href(["tasks"], { parent: task.task_uuid })}>child tasks</a>` : nothing}
        <span>created ${time(task.created_at)}</span>
        <code class="id">${task.task_uuid}</code>
      </span>`,
    html`
      <button @click=${() => runAgain(task)}>Run again</button>
      ${endingButtons(model)}`,
  );
}

/** @param {Task} task */
const data = (task) => html`
  <div class="stack">
    ${task.output === undefined ? nothing : card("Output", html`<div class="body">${jsonBlock(task.output, "output")}</div>`)}
    ${card("Input", html`<div class="body">${jsonBlock(task.context, "input")}${origin(task)}</div>`)}
  </div>`;

/** @param {Task} task */
function origin(task) {
  /** @type {(parameter: string, value: string) => unknown} */
  const others = (parameter, value) =>
    value !== "unknown" && html`<a href=${href(["tasks"], { [parameter]: value })}>${value}</a>`;
  return facts({
    Created: absolute(task.created_at),
    Initiator: others("initiator", task.initiator),
    Source: others("source_system", task.source_system),
    Reason: task.reason !== "unknown" && task.reason,
    Priority: task.priority,
    Tags: task.tags.length > 0 && html`<span class="list">${task.tags.map((tag) => others("tag", tag) || tag)}</span>`,
    Correlation: html`<code class="id">${task.correlation_id}</code>`,
  });
}

/**
 * Choosing a step must be seen to do something, though its details may be off the screen.
 * @param {MouseEvent} event
 */
function revealInspector({ target }) {
  if (!(target instanceof Element && target.closest('a[href*="?step="]'))) return;
  const panel = document.querySelector(".inspector");
  const top = panel?.getBoundingClientRect().top ?? 0;
  if (top < 0 || top > innerHeight * 0.8) panel?.scrollIntoView({ block: "nearest" });
}
