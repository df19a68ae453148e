// When each step waited, ran and failed, on one scale.

import { isGroup } from "../graph/fold.js";
import { counted, duration, now, number } from "../ui/format.js";
import { currentIf } from "../ui/parts.js";
import { BY_URGENCY, mark, mostUrgent, STEP_LOOKS, stepLook, total } from "../ui/states.js";
import { html, nothing, repeat } from "../vendor/index.js";
import { isMoving, linkTo, lookOf, placeOf } from "./model.js";

/** @import { GraphStep, StepState } from "../api/types.js" */
/** @import { Node } from "../graph/fold.js" */
/** @import { Model, Place } from "./model.js" */

/** @typedef {{ from: number, to: number, label: string, tone: string }} Span */

const MOST_ROWS = 200;

/** @type {StepState[]} */
const LASTING = ["enqueued", "in_progress", "waiting_for_retry"];

/** @type {(model: Model, selected: Place | undefined) => unknown} */
export function timeline({ task, nodes }, selected) {
  const start = Date.parse(task.created_at);
  const end = Math.max(isMoving(task) ? now() : 0, Date.parse(task.updated_at), start + 1);
  const percent = (/** @type {number} */ ms) => (100 * ms) / (end - start);
  const existing = nodes.filter((node) => total(node.counts) > 0);

  /** @param {Node} node */
  const row = (node) => {
    const place = placeOf(node);
    const spans = place.step ? stepSpans(place.step, node.handler, end) : groupSpans(node, end);
    const bars = spans.map(
      ({ from, to, label, tone }) => html`<i class=${tone} title="${label}: ${duration(to - from)}"
        .style=${`left: ${percent(from - start)}%; width: ${percent(to - from)}%`}></i>`,
    );
    return html`
      <a class="row-link" href=${linkTo(task, place)} aria-current=${currentIf(node === selected?.node)}>
        <span class="name">
          ${mark(lookOf(place))}<span>${node.name}</span>
          ${isGroup(node) ? html`<small>×${number(total(node.counts))}</small>` : nothing}
        </span>
        <span class="track">${bars}</span>
        <small>${spans.length > 0 ? duration(spans.reduce((sum, { from, to }) => sum + to - from, 0)) : ""}</small>
      </a>`;
  };
  const cut = html`<p class="note">The ${MOST_ROWS} most urgent of ${counted(existing.length, "step")}.</p>`;
  return html`
    <div class="timeline">
      <div class="scale"><span>0</span><span>${duration((end - start) / 2)}</span><span>${duration(end - start)}</span></div>
      ${repeat(mostTelling(existing), (node) => node.name, row)}
    </div>
    ${existing.length > MOST_ROWS ? cut : nothing}`;
}

/**
 * In the order in which they began.
 * @param {Node[]} nodes
 */
function mostTelling(nodes) {
  const urgency = (/** @type {Node} */ node) => BY_URGENCY.indexOf(mostUrgent(node.counts) ?? "pending");
  const began = (/** @type {Node} */ node) => Date.parse(node.started_at ?? "") || Number.MAX_VALUE;
  const kept = new Set(nodes.toSorted((a, b) => urgency(a) - urgency(b)).slice(0, MOST_ROWS));
  return nodes.filter((node) => kept.has(node)).sort((a, b) => began(a) - began(b));
}

/**
 * An attempt takes the colour of how it ended.
 * @type {(step: GraphStep, handler: string, end: number) => Span[]}
 */
function stepSpans({ history, tolerated }, handler, end) {
  return history.flatMap(({ at, state }, index) => {
    if (!LASTING.includes(state)) return [];
    const next = history[index + 1];
    const times = { from: Date.parse(at), to: next ? Date.parse(next.at) : end };
    const { label, tone } = stepLook(state, handler);
    if (state !== "in_progress") return { ...times, label, tone: `${tone} thin` };
    if (!next || tone === "wait") return { ...times, label, tone };
    if (tolerated && next === history.at(-1)) return { ...times, ...STEP_LOOKS.tolerated };
    return { ...times, ...STEP_LOOKS[next.state === "waiting_for_retry" ? "error" : next.state] };
  });
}

/** @type {(node: Node, end: number) => Span[]} */
function groupSpans(node, end) {
  if (!node.started_at || !node.updated_at) return [];
  const to =
    LASTING.some((state) => node.counts[state]) || node.group?.current_state === "in_progress"
      ? end
      : Date.parse(node.updated_at);
  return [{ from: Date.parse(node.started_at), to, ...lookOf({ node: { ...node, undone: false } }) }];
}
