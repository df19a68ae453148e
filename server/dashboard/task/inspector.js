// All about the selected step, or the selected group.

import { isGroup } from "../graph/fold.js";
import { href } from "../route.js";
import { errorBlock, jsonBlock } from "../ui/code.js";
import { number, shortId } from "../ui/format.js";
import { facts } from "../ui/parts.js";
import { BY_URGENCY, badge, mark, progress, stepLook, total } from "../ui/states.js";
import { html, nothing, repeat } from "../vendor/index.js";
import { stepActions } from "./actions.js";
import { attempts } from "./attempts.js";
import { isLoop, linkTo, locate, lookOf, nameOf, ownStep } from "./model.js";

/** @import { Failure, GraphStep, Task } from "../api/types.js" */
/** @import { Node } from "../graph/fold.js" */
/** @import { Known } from "./details.js" */
/** @import { Model, Place } from "./model.js" */

const MOST_DEPENDENCIES = 20;

/** For a step that does not exist, by its role. */
const WHEN_IT_RUNS = {
  main: "This runs only if an earlier step calls for it, and none has.",
  undo: "This runs once all later steps are undone, unless the task is cancelled by force.",
  finally: "This runs after all other steps, however the task ends, unless it is cancelled by force.",
  output: "This is evaluated once every step is done.",
};

/** @type {(model: Model, place: Place, known: Known) => unknown} */
export function inspector(model, place, known) {
  const { node, step } = place;
  const own = ownStep(place);
  const link = (/** @type {Place} */ to) => html`<a href=${linkTo(model.task, to)}>${nameOf(to)}</a>`;
  const linkByName = (/** @type {string | undefined} */ name) => {
    const found = name && locate(model, name);
    return found && link(found);
  };
  const inputs = node.dependencies.slice(0, MOST_DEPENDENCIES).flatMap((name) => locate(model, name) ?? []);
  const unlisted = node.dependencies.length - inputs.length;
  return html`
    <section class="card inspector" aria-label="Step">
      <header><h2>${nameOf(place)}</h2>${badge(lookOf(place))}</header>
      <div class="body">
        ${facts({
          Handler: html`<code>${node.handler}</code>`,
          "Part of": step && isGroup(node) && link({ node }),
          "Runs after":
            inputs.length > 0 &&
            html`<span class="list">${inputs.map(link)}${unlisted ? `and ${number(unlisted)} more` : ""}</span>`,
          Undoes: node.role === "undo" && linkByName(nameOf(place).replace(/^undo:/, "")),
          Undo: node.undo && linkByName(`undo:${nameOf(place)}`),
          "Child task": step?.child_task_uuid && childLink(step.child_task_uuid),
          Attempts: step?.attempts && `${step.attempts} of ${node.max_attempts}`,
        })}
        ${stepActions(model.task, place)}
        ${remark(place)}
        ${step ? nothing : groupBody(model.task, node)}
        ${own ? stepBody(own, known) : nothing}
      </div>
    </section>`;
}

/** @param {string} uuid */
const childLink = (uuid) => html`<a href=${href(["tasks", uuid])}><code>${shortId(uuid)}</code></a>`;

/**
 * Explains a state whose name is not enough.
 * @param {Place} place
 */
function remark(place) {
  const state = ownStep(place)?.current_state;
  if (state === "tolerated")
    return html`<p class="hint">It failed for good. Its template allows that, so it needs no repair.</p>`;
  if (state !== "skipped") return nothing;
  const when = place.node.conditional ? html`<code>when</code> was false, or ` : nothing;
  return html`<p class="hint">Its result is null, since ${when}<code>skip_after</code> ended it.</p>`;
}

/** @type {(title: string, body: unknown) => unknown} */
const part = (title, body) => html`<div><h3>${title}</h3>${body}</div>`;

/** @type {(step: GraphStep, known: Known) => unknown} */
function stepBody(step, known) {
  const entry = known.get(step.step_uuid);
  if (!entry) return html`<p class="loading">Loading…</p>`;
  if (!entry.details)
    return html`<p class="hint">To see results and attempts, your key needs <code>steps:read</code>.</p>`;
  const { results, checkpoint, audit } = entry.details;
  const hasFailed = step.current_state === "error" || step.current_state === "tolerated";
  return html`
    ${results?.success ? part("Result", jsonBlock(results.result, "result")) : nothing}
    ${results?.error ? part(hasFailed ? "Error" : "Last error", failure(results.error)) : nothing}
    ${checkpoint ? part("Checkpoint", jsonBlock(checkpoint, "checkpoint")) : nothing}
    ${audit.length > 0 ? part("History", attempts(audit)) : nothing}`;
}

/** @param {Failure} error */
const failure = ({ error_type, message, backtrace, context }) => html`
  ${errorBlock([`${error_type}: ${message}`, ...(backtrace ?? [])].join("\n"))}
  ${context ? jsonBlock(context, "error") : nothing}`;

/** @type {(task: Task, node: Node) => unknown} */
function groupBody(task, node) {
  const size = total(node.counts);
  if (size === 0) return html`<p class="hint">${WHEN_IT_RUNS[node.role ?? "main"]}</p>`;
  const counts = BY_URGENCY.filter((state) => node.counts[state]).map((state) => {
    const { tone, label } = stepLook(state, node.handler);
    return html`<li class=${tone}>${label}<b>${number(node.counts[state] ?? 0)}</b></li>`;
  });
  const members = repeat(
    node.steps,
    (step) => step.step_uuid,
    (step) =>
      html`<a href=${linkTo(task, { node, step })}>${mark(lookOf({ node, step }))}<span>${step.name}</span></a>`,
  );
  return html`
    <div>${progress(node.counts, node.handler)}<ul class="legend">${counts}</ul></div>
    ${part(membersTitle(node), html`<div class="members">${members}</div>`)}`;
}

/** @param {Node} node */
function membersTitle(node) {
  const [listed, size] = [node.steps.length, total(node.counts)];
  if (node.for_each && node.repeats) return "The most urgent instances and rounds";
  if (size > listed) return `The ${listed} most urgent of ${number(size)}`;
  return isLoop(node) ? "Rounds" : "Steps";
}
