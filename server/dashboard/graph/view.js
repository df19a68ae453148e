// Draws a graph: boxes in HTML, over arrows in SVG. What runs after the main steps has lanes of its own, below them.

import { icon } from "../ui/icons.js";
import { currentIf } from "../ui/parts.js";
import { narrowScreen } from "../ui/screen.js";
import { html, nothing, svg } from "../vendor/index.js";
import { canLayOut, layOut } from "./layout.js";

/**
 * @typedef {object} Drawn
 * @property {string} name
 * @property {string[]} dependencies
 * @property {import("../api/types.js").Role} [role]
 * @property {string[]} [tags] Short words, set on its upper edge.
 * @property {unknown} caption
 * @property {number} captionLength The most characters that it is expected to have.
 * @property {boolean} stacked
 * @property {import("../ui/states.js").Look} [look]
 * @property {boolean} [passed] Those that depend on it may run.
 * @property {string} [link]
 * @property {boolean} [selected]
 */

/** By role, in the order in which they run. */
const LANES = { undo: "Undo", finally: "Finally", output: "Output" };

const HEIGHT = 52;

/** Boxes are sized by their text's length, and `drawings.css` cuts short what still does not fit. */
const WIDTH = { padding: 52, ofNameLetter: 8.8, ofCaptionLetter: 6.2, ofTag: 16, least: 116, most: 240 };

/** A graph that is wider than its card shrinks down to this, and then scrolls. */
const LEAST_SCALE = 0.8;

/** @param {Drawn[]} nodes */
export function graphView(nodes) {
  const byRole = Object.groupBy(nodes, ({ role }) => role ?? "main");
  const lanes = Object.entries(LANES).map(([role, title]) => {
    const members = byRole[/** @type {keyof typeof LANES} */ (role)];
    return members
      ? html`<div class="lane" role="group" aria-label=${title}><h3>${title}</h3>${drawing(role, members)}</div>`
      : nothing;
  });
  return html`${drawing("main", byRole.main ?? [])}${lanes}`;
}

/** @type {(lane: string, nodes: Drawn[]) => unknown} */
function drawing(lane, nodes) {
  if (!canLayOut(nodes)) return html`<p class="note">This graph has too many steps to draw.</p>`;
  const boxes = nodes.map((node) => ({
    name: node.name,
    dependencies: node.dependencies,
    width: widthOf(node),
    height: HEIGHT,
  }));
  const { width, height, corners, edges } = layOut(lane, boxes, narrowScreen.matches);
  const arrows = edges.map(
    ({ from, path }) => svg`<path class="edge ${nodes[from]?.passed ? "passed" : ""}" d=${path} />`,
  );
  const drawn = nodes.map(
    (node, place) => svg`
      <foreignObject x=${corners[place]?.x} y=${corners[place]?.y} width=${widthOf(node)} height=${HEIGHT}>
        ${box(node)}
      </foreignObject>`,
  );
  return html`
    <div class="graph">
      <svg viewBox="0 0 ${width} ${height}" .style=${`max-width: ${width}px; min-width: ${width * LEAST_SCALE}px`}>
        ${arrows}${drawn}
      </svg>
    </div>`;
}

/** @param {Drawn} node */
function widthOf({ name, captionLength, tags = [] }) {
  const text = Math.max(name.length * WIDTH.ofNameLetter, captionLength * WIDTH.ofCaptionLetter);
  const ofTags = tags.reduce((sum, tag) => sum + tag.length * WIDTH.ofCaptionLetter + WIDTH.ofTag, WIDTH.ofTag);
  return Math.round(Math.max(Math.min(WIDTH.padding + text, WIDTH.most), WIDTH.least, ofTags));
}

/** @param {Drawn} node */
const box = ({ name, caption, stacked, tags = [], look, link, selected = false }) => html`
  <a class="node ${look?.tone ?? "plain"} ${stacked ? "stacked" : ""}" href=${link ?? nothing} title=${name}
    aria-current=${currentIf(selected)}>
    ${look ? icon(look.icon) : nothing}<b>${name}</b><small>${caption}</small>
    ${tags.length > 0 ? html`<span class="tags">${tags.map((tag) => html`<span>${tag}</span>`)}</span>` : nothing}
  </a>`;
