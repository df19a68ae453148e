// Makes a wide graph small enough to read. A step's instances and rounds are one node already; here, so is any large
// set of look-alike steps.

import { counted } from "../ui/format.js";
import { BY_URGENCY } from "../ui/states.js";

/** @import { Counts, GraphNode } from "../api/types.js" */

/**
 * @typedef {object} Additions
 * @property {string[]} [members] It stands for the steps that have these names.
 * @property {string} [undo] The handler that undoes it.
 * @property {boolean} [undone] All that it completed has been undone.
 *
 * @typedef {GraphNode & Additions} Node
 */

const FOLD_FROM = 12;

/** As many as the server lists of a batch. */
const MOST_LISTED = 50;

/**
 * A `for_each` or a loop is a step like any other until it has an instance or a round, which has a name of its own.
 * @param {Node} node
 */
export const isGroup = ({ name, step_type, members, steps: [first] }) =>
  step_type === "batch_worker" || members !== undefined || (first !== undefined && first.name !== name);

/**
 * Steps look alike if they are of one kind, and have the same dependencies and the same dependents.
 * @param {Node[]} nodes
 * @returns {Node[]}
 */
export function fold(nodes) {
  const dependents = new Map(nodes.map(({ name }) => [name, /** @type {number[]} */ ([])]));
  for (const [index, { dependencies }] of nodes.entries()) {
    for (const name of dependencies) dependents.get(name)?.push(index);
  }
  const alike = Map.groupBy(nodes, (node) =>
    JSON.stringify([kindOf(node), node.dependencies.toSorted(), dependents.get(node.name)]),
  );
  /** @type {Node[]} */
  const folded = [...alike.values()].flatMap((set) => (set.length < FOLD_FROM ? set : merge(set)));
  const foldedInto = new Map(folded.flatMap(({ name, members = [] }) => members.map((member) => [member, name])));
  return folded.map((node) => ({
    ...node,
    dependencies: [...new Set(node.dependencies.map((name) => foldedInto.get(name) ?? name))],
  }));
}

/**
 * A step that has instances or rounds is like no other.
 * @param {Node} node
 */
function kindOf(node) {
  const { name, step_type, role, conditional, undo, for_each, repeats } = node;
  return for_each || repeats || (role && isGroup(node)) ? name : [step_type, role, conditional, undo !== undefined];
}

/**
 * @param {Node[]} set
 * @returns {Node}
 */
function merge(set) {
  const first = /** @type {Node} */ (set[0]);
  const handlers = new Set(set.map(({ handler }) => handler));
  /** @type {Counts} */
  const counts = {};
  for (const state of BY_URGENCY) counts[state] = set.reduce((sum, node) => sum + (node.counts[state] ?? 0), 0);
  const steps = set.flatMap((node) => node.steps);
  steps.sort((a, b) => BY_URGENCY.indexOf(a.current_state) - BY_URGENCY.indexOf(b.current_state));
  const times = set.flatMap((node) => [node.started_at, node.updated_at]).filter((time) => time !== null);
  times.sort((a, b) => Date.parse(a) - Date.parse(b));
  return {
    ...first,
    name: `${first.name} … ${set.at(-1)?.name}`,
    members: set.map(({ name }) => name),
    handler: handlers.size === 1 ? first.handler : counted(handlers.size, "handler"),
    undoes: undefined,
    undone: set.every(({ undone }) => undone),
    counts,
    steps: steps.slice(0, MOST_LISTED),
    started_at: times[0] ?? null,
    updated_at: times.at(-1) ?? null,
  };
}
