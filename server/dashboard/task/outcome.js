// How a task ended, or why it is unwinding.

import { counted, duration, number } from "../ui/format.js";
import { time } from "../ui/parts.js";
import { done, mark, STEP_LOOKS, TASK_LOOKS, taskLook, total } from "../ui/states.js";
import { html, nothing } from "../vendor/index.js";
import { isOver, linkTo, locate } from "./model.js";

/** @import { Node } from "../graph/fold.js" */
/** @import { Look } from "../ui/states.js" */
/** @import { Model } from "./model.js" */

const MOST_NAMED = 5;

/**
 * One row of the banner above the graph.
 * @type {(look: Look, words: unknown, evidence?: unknown, buttons?: unknown) => unknown}
 */
export const statement = (look, words, evidence, buttons) =>
  html`<div class="reason">${mark(look)}<div><p>${words}</p>${evidence}</div>${buttons}</div>`;

/**
 * For a task that waits on nothing.
 * @param {Model} model
 */
export function outcome(model) {
  if (!isOver(model.task) && !model.unwinds) return nothing;
  return html`<section class="why ${taskLook(model.task).tone}" aria-label="Outcome">${ending(model)}${unwinding(model)}</section>`;
}

/** @param {Model} model */
export function unwinding(model) {
  const { task, unwinds } = model;
  if (!unwinds || (isOver(task) && !task.failure)) return nothing;
  if (!task.failure) return statement(TASK_LOOKS.cancelled, "The task was cancelled, and is unwinding.");
  const { step, message } = task.failure;
  const place = step && locate(model, step);
  const cause = place
    ? html`<a href=${linkTo(task, place)}>${step}</a> failed, so the task`
    : "The task was failed, and";
  const effect = !isOver(task)
    ? "is unwinding."
    : task.status === "cancelled"
      ? "had begun to unwind."
      : html`has unwound. It ended ${time(task.updated_at)}, and no repair can reopen it.`;
  return statement(TASK_LOOKS.error, html`${cause} ${effect}`, html`<p class="quote">${message.slice(0, 1000)}</p>`);
}

/** @param {Model} model */
function ending(model) {
  const { task, nodes } = model;
  if (task.status === "complete") {
    const took = duration(Date.parse(task.updated_at) - Date.parse(task.created_at));
    const words = html`Finished ${time(task.updated_at)}: ${counted(task.total_steps, "step")} in ${took}.`;
    const tolerated = nodes.filter(({ counts, group }) => counts.tolerated || group?.tolerated);
    return statement(STEP_LOOKS.complete, words, naming(model, "Failures were tolerated in", tolerated));
  }
  if (task.status !== "cancelled") return nothing;
  const main = nodes.filter(({ role }) => !role);
  const sum = (/** @type {typeof total} */ count) => main.reduce((all, { counts }) => all + count(counts), 0);
  const words = html`Cancelled ${time(task.updated_at)}, after ${number(sum(done))} of ${counted(sum(total), "step")}.`;
  const unfinished = nodes.filter(
    ({ role, counts }) => role && role !== "output" && (counts.cancelled || total(counts) === 0),
  );
  return statement(STEP_LOOKS.cancelled, words, naming(model, "Its clean-up did not finish:", unfinished));
}

/** @type {(model: Model, lead: string, nodes: Node[]) => unknown} */
function naming({ task }, lead, nodes) {
  if (nodes.length === 0) return nothing;
  const links = nodes
    .slice(0, MOST_NAMED)
    .map((node, place) => html`${place > 0 ? ", " : ""}<a href=${linkTo(task, { node })}>${node.name}</a>`);
  const more = nodes.length > MOST_NAMED ? ` and ${number(nodes.length - MOST_NAMED)} more` : "";
  return html`<p class="hint">${lead} ${links}${more}.</p>`;
}
