// A task's graph, coloured by state.

import { isGroup } from "../graph/fold.js";
import { graphView } from "../graph/view.js";
import { counted, number } from "../ui/format.js";
import { done, isDone, progress, total } from "../ui/states.js";
import { html } from "../vendor/index.js";
import { isLoop, linkTo, lookOf, placeOf, stateOf } from "./model.js";

/** @import { Model, Place } from "./model.js" */

/** @type {(model: Model, selected: Place | undefined) => unknown} */
export const taskGraph = ({ task, nodes }, selected) =>
  graphView(
    nodes.map((node) => {
      const place = placeOf(node);
      const look = lookOf(place);
      const hasMany = Boolean(isGroup(node) || node.for_each || node.repeats);
      return {
        name: node.name,
        dependencies: node.dependencies,
        role: node.role,
        caption: caption(node, look.label),
        // A box keeps its size as its state changes, so that the graph holds still.
        captionLength: hasMany ? 26 : /^builtin\.(signal|task)$/.test(node.handler) ? 15 : 11,
        stacked: hasMany,
        passed: isDone(stateOf(place)),
        look,
        link: linkTo(task, place),
        selected: node === selected?.node,
      };
    }),
  );

/** @type {(node: import("../graph/fold.js").Node, label: string) => unknown} */
function caption(node, label) {
  const size = total(node.counts);
  if (!isGroup(node) || size === 0 || (node.undone && stateOf({ node }) === "complete")) return label;
  // Rounds and undos are made as their turn comes, so there is no whole for them to be a part of.
  if (isLoop(node) && node.group?.current_state === "in_progress") return `${label} · round ${number(size)}`;
  if (isLoop(node)) return `${label} · ${counted(size, "round")}`;
  if (node.role === "undo") return `${label} · ${number(node.counts.complete ?? 0)} undone`;
  return html`${progress(node.counts, node.handler)}${number(done(node.counts))} / ${number(size)}`;
}
