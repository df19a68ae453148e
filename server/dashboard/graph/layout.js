// Where the boxes and the arrows of a graph go.

import { Graph, layout } from "../vendor/index.js";

/** @typedef {{ name: string, dependencies: string[], width: number, height: number }} Box */
/** @typedef {{ x: number, y: number }} Point */
/** @typedef {{ width: number, height: number, corners: Point[], edges: { from: number, path: string }[] }} Layout */

/** Beyond these, laying out takes seconds and the drawing cannot be read. */
const MOST_BOXES = 200;
const MOST_EDGES = 500;

const MARGIN = 8;

/**
 * The last layout of each lane. A task changes its colours far more often than its shape.
 * @type {Map<string, { key: string, layout: Layout }>}
 */
const last = new Map();

/** @param {{ dependencies: string[] }[]} boxes */
export const canLayOut = (boxes) =>
  boxes.length <= MOST_BOXES && boxes.flatMap((box) => box.dependencies).length <= MOST_EDGES;

/** @type {(lane: string, boxes: Box[], downwards: boolean) => Layout} */
export function layOut(lane, boxes, downwards) {
  const [key, before] = [JSON.stringify([boxes, downwards]), last.get(lane)];
  const layout = before?.key === key ? before.layout : compute(boxes, downwards);
  last.set(lane, { key, layout });
  return layout;
}

/** @type {(boxes: Box[], downwards: boolean) => Layout} */
function compute(boxes, downwards) {
  const graph = new Graph();
  const spacing = { nodesep: 14, edgesep: 14, ranksep: downwards ? 28 : 40, marginx: MARGIN, marginy: MARGIN };
  graph.setGraph({ rankdir: downwards ? "TB" : "LR", ...spacing });
  // The library keeps its nodes in plain objects, so it is given numbers and not users' names.
  const places = new Map(boxes.map(({ name }, place) => [name, String(place)]));
  for (const [place, { width, height }] of boxes.entries()) graph.setNode(String(place), { width, height });
  for (const [place, { dependencies }] of boxes.entries()) {
    for (const name of dependencies) graph.setEdge(String(places.get(name)), String(place), {});
  }
  layout(graph);

  /** @type {(place: string, side: 1 | -1) => Point} */
  const port = (place, side) => {
    const { x, y, width, height } = graph.node(place);
    return downwards ? { x, y: y + (side * height) / 2 } : { x: x + (side * width) / 2, y };
  };
  const edges = graph.edges().map((edge) => {
    /** @type {Point[]} */
    const bends = graph.edge(edge).points.slice(1, -1);
    // An edge that passes other ranks must keep to the lane that it was given.
    const lane = bends.length > 1 ? bends : [];
    return { from: Number(edge.v), path: curve([port(edge.v, 1), ...lane, port(edge.w, -1)], downwards) };
  });
  const corners = boxes.map(({ width, height }, place) => {
    const { x, y } = graph.node(String(place));
    return { x: x - width / 2, y: y - height / 2 };
  });
  return { width: graph.graph().width, height: graph.graph().height, corners, edges };
}

/**
 * Passes through each point in the direction of the flow.
 * @type {(points: Point[], downwards: boolean) => string}
 */
function curve(points, downwards) {
  const parts = points.map(({ x, y }, index) => {
    const from = points[index - 1];
    if (!from) return `M${x} ${y}`;
    const middle = { x: (from.x + x) / 2, y: (from.y + y) / 2 };
    const controls = downwards ? [from.x, middle.y, x, middle.y] : [middle.x, from.y, middle.x, y];
    return `C${controls.join(" ")} ${x} ${y}`;
  });
  return parts.join("");
}
