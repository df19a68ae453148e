import { get } from "../api/client.js";
import { fold, isGroup } from "../graph/fold.js";
import { withUndoHandlers } from "../graph/undos.js";
import { graphView } from "../graph/view.js";
import { href } from "../route.js";
import { startButton } from "../task/start.js";
import { jsonBlock } from "../ui/code.js";
import { counted, number } from "../ui/format.js";
import { card, heading } from "../ui/parts.js";
import { table } from "../ui/table.js";
import { html, nothing } from "../vendor/index.js";

/** @import { Template } from "../api/types.js" */

/** @typedef {Template["steps"][number] & { undo?: string }} Step */

const MOST_ROWS = 200;

const TYPES = {
  standard: "",
  decision: "Decision",
  deferred_convergence: "Gathers",
  batchable: "Splits",
  batch_worker: "Batch",
};

/** @type {import("../main.js").Page<Template>} */
export const templatePage = {
  load: ({ path }) => get(path),
  title: ({ name }) => name,
  pause: () => 5000,
  view(template) {
    const { namespace, name, version, description, input_schema } = template;
    const steps = withUndoHandlers(template.steps).filter(({ role }) => role !== "undo");
    const schema = input_schema
      ? jsonBlock(input_schema, "schema")
      : html`<p class="hint">None: it takes any input.</p>`;
    return html`
      ${heading(
        html`<span>${name}</span>`,
        html`<span class="list"><span>${namespace}</span><span>version ${version}</span><span>${description}</span></span>`,
        html`<a class="button" href=${href(["tasks"], { namespace, name })}>See its tasks</a>${startButton(template)}`,
      )}
      <div class="stack">
        <section class="card" aria-label="Graph">${graph(steps)}</section>
        <div class="columns">
          ${card("Steps", listing(steps))}${card("Input schema", html`<div class="body">${schema}</div>`)}
        </div>
      </div>`;
  },
};

/**
 * The template's own names for them.
 * @param {Pick<Step, "conditional" | "for_each" | "repeats" | "undo">} step
 */
const flowFields = ({ conditional, for_each, repeats, undo }) =>
  Object.entries({ when: conditional, for_each, repeat: repeats, compensate: undo }).flatMap(([field, has]) =>
    has ? [field] : [],
  );

/** @param {Step[]} steps */
function graph(steps) {
  const unstarted = { max_attempts: 0, counts: {}, steps: [], started_at: null, updated_at: null };
  const nodes = fold(steps.map((step) => ({ ...step, ...unstarted }))).map((node) => {
    const caption = node.members ? counted(node.members.length, "step") : node.handler;
    return {
      name: node.name,
      dependencies: node.dependencies,
      role: node.role,
      tags: flowFields(node),
      caption,
      captionLength: caption.length,
      stacked: isGroup(node) || node.for_each === true,
    };
  });
  return graphView(nodes);
}

/** @param {Step} step */
const kindOf = ({ step_type, role, conditional, for_each, repeats }) =>
  [
    TYPES[step_type],
    role === "finally" && "Finally",
    conditional && "Conditional",
    for_each && "For each",
    repeats && "Repeats",
  ].filter(Boolean);

/** @param {Step} step */
const handlers = ({ handler, undo }) =>
  html`<code>${handler}</code>${undo ? html`<small>Undone by <code>${undo}</code></small>` : nothing}`;

/** @param {Step[]} steps */
const listing = (steps) => html`
  ${table(steps.slice(0, MOST_ROWS), (step) => step.name, [
    { title: "Step", kind: "main", cell: (step) => html`<b>${step.name}</b><small>${step.description}</small>` },
    { title: "Handler", kind: "text", cell: handlers },
    { title: "Type", kind: "extra", cell: (step) => kindOf(step).map((kind) => html`<div>${kind}</div>`) },
    {
      title: "Attempts",
      kind: "figure extra",
      cell: (step) => (step.default_retryable ? step.default_max_attempts : 1),
    },
  ])}
  ${steps.length > MOST_ROWS ? html`<p class="note">The first ${MOST_ROWS} of ${number(steps.length)} steps.</p>` : nothing}`;
