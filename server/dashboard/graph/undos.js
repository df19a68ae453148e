// The API lists an undo for each step with `compensate`, and gives it no dependencies. Here they join the graph.

import { total } from "../ui/states.js";
import { isGroup } from "./fold.js";

/** @import { Definition } from "../api/types.js" */
/** @import { Node } from "./fold.js" */

/**
 * Gives each step with `compensate` the handler of its undo.
 * @template {Definition} Step
 * @param {Step[]} steps
 * @returns {(Step & { undo?: string })[]}
 */
export function withUndoHandlers(steps) {
  const handlers = new Map(steps.map(({ undoes, handler }) => [undoes, handler]));
  return steps.map((step) => ({ ...step, undo: handlers.get(step.name) }));
}

/**
 * Keeps the undos that have begun, in that order. With `owed`, it also keeps those that a completed step still lacks.
 * @type {(nodes: Node[], owed: boolean) => Node[]}
 */
export function arrangeUndos(nodes, owed) {
  const main = nodes.filter(({ role }) => !role);
  const steps = new Map(main.map((node) => [node.name, node]));
  const isShown = (/** @type {Node} */ { counts, undoes }) =>
    undoes !== undefined && (total(counts) > 0 || (owed && hasTakenEffect(steps.get(undoes))));
  const shown = nodes.filter(isShown).reverse();
  const undos = new Map(shown.sort((a, b) => began(a) - began(b)).map((undo) => [undo.undoes, undo]));
  const dependents = Map.groupBy(
    main.flatMap(({ name, dependencies }) => dependencies.map((parent) => ({ parent, name }))),
    ({ parent }) => parent,
  );

  /**
   * An undo waits for those of the nearest steps below its own, unless it undid a tolerated failure at once.
   * @param {Node} undo
   */
  const awaited = (undo) => {
    const below = new Set([undo.undoes ?? ""]);
    for (const parent of below) {
      if (parent !== undo.undoes && undos.has(parent)) continue;
      for (const { name } of dependents.get(parent) ?? []) below.add(name);
    }
    const others = [...below].slice(1).flatMap((name) => undos.get(name) ?? []);
    return others.filter((other) => began(other) <= began(undo)).map(({ name }) => name);
  };
  return [
    ...main.map((node) => ({ ...node, undone: isUndone(node, undos.get(node.name)) })),
    ...shown.map((undo) => ({ ...undo, dependencies: awaited(undo) })),
    ...nodes.filter(({ role }) => role && role !== "undo"),
  ];
}

/**
 * A `for_each` over an empty list completes, having done nothing.
 * @param {Node | undefined} node
 */
const hasTakenEffect = (node) => node?.counts.complete && (isGroup(node) || !(node.for_each || node.repeats));

/** @param {Node} node */
const began = ({ started_at }) => Date.parse(started_at ?? "") || Number.MAX_VALUE;

/**
 * Tolerated failures may have had undos of their own, while the instances that completed still stand.
 * @type {(node: Node, undo: Node | undefined) => boolean}
 */
function isUndone({ counts: { complete = 0, tolerated = 0 } }, undo) {
  const undone = undo?.counts.complete ?? 0;
  return complete > 0 && undone >= complete + tolerated && undone === total(undo?.counts ?? {});
}
