// A task as its page sees it: folded nodes, and the one that is selected.

import { fold, isGroup } from "../graph/fold.js";
import { arrangeUndos, withUndoHandlers } from "../graph/undos.js";
import { href } from "../route.js";
import { done, isPastMainSteps, mostUrgent, SLEEPING, stepLook, total } from "../ui/states.js";

/** @import { GraphNode, GraphStep, Task, TaskGraph } from "../api/types.js" */
/** @import { Node } from "../graph/fold.js" */
/** @import { Look } from "../ui/states.js" */

/**
 * @typedef {object} Model
 * @property {Task} task
 * @property {Node[]} nodes
 * @property {boolean} unwinds It has failed or been cancelled, and its clean-up is under way or over.
 * @property {{ undos: boolean, finally: boolean, children: boolean }} has What its template has.
 */

/**
 * With no `step`, it is a whole group, or a step that does not exist.
 * @typedef {{ node: Node, step?: GraphStep }} Place
 */

/** @type {(graph: TaskGraph) => Model} */
export function modelOf({ task, nodes }) {
  // `finally` also runs after success, which cancels no step.
  const unwinds =
    task.phase === "compensating" ||
    task.status === "cancelled" ||
    task.failure !== undefined ||
    nodes.some(({ counts }) => counts.cancelled);
  const has = {
    undos: nodes.some(({ role }) => role === "undo"),
    finally: nodes.some(({ role }) => role === "finally"),
    children: nodes.some(({ handler }) => handler === "builtin.task"),
  };
  return { task, unwinds, has, nodes: fold(arrangeUndos(withUndoHandlers(nodes.map(restated)), unwinds)) };
}

/**
 * Gives tolerated failures a state of their own.
 * @type {(node: GraphNode) => GraphNode}
 */
function restated(node) {
  const { tolerated = 0, group, steps } = node;
  const counts = { ...node.counts, error: (node.counts.error ?? 0) - tolerated, tolerated };
  // In `finally`, a group completes without its failed instances, so that its dependents run. They still need repair.
  const isAhead = group?.current_state === "complete" && done(counts) < total(counts);
  /** @type {(step: GraphStep) => GraphStep} */
  const restate = (step) => (step.tolerated ? { ...step, current_state: "tolerated" } : step);
  return { ...node, counts, group: group && !isAhead ? restate(group) : undefined, steps: steps.map(restate) };
}

/**
 * Nothing can reopen it. An `error` still can be, if the task was stale, or waits for the repair of its clean-up.
 * @param {Task} task
 */
export const isOver = (task) =>
  task.status === "complete" ||
  task.status === "cancelled" ||
  (task.status === "error" && isPastMainSteps(task) && !task.waiting_on?.length);

/** @param {Task} task */
export const isMoving = (task) => !isOver(task) && task.status !== "blocked_by_failures" && task.status !== "error";

/**
 * Its members are rounds. Those of a `for_each` that repeats are its instances.
 * @param {Node} node
 */
export const isLoop = ({ repeats, for_each }) => repeats && !for_each;

/** @type {(node: Node) => Place} */
export const placeOf = (node) => ({ node, step: isGroup(node) ? undefined : node.steps[0] });

/** @param {Place} place */
export const nameOf = ({ node, step }) => step?.name ?? node.name;

/**
 * For a whole `for_each` or loop, the step that stands for it.
 * @param {Place} place
 */
export const ownStep = ({ node, step }) => step ?? node.group;

/**
 * A group that is under way has the state of its most urgent member.
 * @param {Place} place
 */
export function stateOf({ node: { group, counts }, step }) {
  if (step) return step.current_state;
  return group && group.current_state !== "in_progress" ? group.current_state : mostUrgent(counts);
}

/** @type {(place: Place) => Look} */
export function lookOf(place) {
  const [{ node }, state] = [place, stateOf(place)];
  if (state === "complete" && node.undone) return { label: "Undone", tone: "quiet", icon: "undo" };
  if (!state && node.role === "undo") return { label: "Not undone", tone: "idle absent", icon: "ring" };
  // A loop's most urgent round is its latest.
  const step = place.step ?? (isLoop(node) ? node.steps[0] : undefined);
  const look = stepLook(state, node.handler);
  // The pause before a round, or the delay that a checkpoint asked for.
  const pauses = step?.due_at && (state === "pending" || look.tone === "busy");
  return pauses ? SLEEPING : look;
}

/** @type {(task: Task, place: Place) => string} */
export const linkTo = (task, place) => href(["tasks", task.task_uuid], { step: nameOf(place) });

/**
 * Finds a step or a group by its name. A member of a group that is not among those listed gives the group.
 * @type {(model: Model, name: string) => Place | undefined}
 */
export function locate({ nodes }, name) {
  for (const node of nodes) {
    const step = node.steps.find((step) => step.name === name);
    if (step || node.name === name) return { node, step };
  }
  const whole = name.replace(/(\[\d+\])?(#\d+)?$/, "");
  const node =
    nodes.find((node) => node.name === whole || node.members?.includes(name)) ??
    nodes.find((node) => node.step_type === "batch_worker" && name.startsWith(`${node.name}_`));
  return node && placeOf(node);
}

/**
 * Unless the address names one: the step that best explains the task, or else the last that did anything.
 * @type {(model: Model, name: string | undefined) => Place | undefined}
 */
export function selection(model, name) {
  const [first] = model.task.waiting_on ?? [];
  const named = name || (first ? undefined : model.task.failure?.step);
  const found = named && locate(model, named);
  if (found) return found;
  const changedAt = (/** @type {Node} */ node) => Date.parse(node.updated_at ?? "") || 0;
  const node =
    (first && locate(model, first.step)?.node) ?? model.nodes.toSorted((a, b) => changedAt(a) - changedAt(b)).at(-1);
  return node && placeOf(node);
}
