import { html } from "../vendor/index.js";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5 6.25 6.25 0 0 0 0-12.5Z";

/** Strokes on a grid of 16. Each state has a shape of its own, so that none is told by colour alone. */
export const ICONS = {
  ring: RING,
  done: `${RING}M5.4 8.2l1.8 1.8 3.4-3.8`,
  failed: `${RING}M5.9 5.9l4.2 4.2m0-4.2-4.2 4.2`,
  running: `${RING}M6.8 5.7v4.6L10.4 8Z`,
  paused: `${RING}M6.5 6v4m3-4v4`,
  clock: `${RING}M8 4.8V8l2.1 1.4`,
  stopped: `${RING}M3.7 3.7l8.6 8.6`,
  skipped: `${RING}M5.2 8h5.4M8.6 5.8 10.8 8l-2.2 2.2`,
  dash: `${RING}M5.4 8h5.2`,
  undo: "M5.5 2.5 2.5 5.5l3 3M2.5 5.5h7a4 4 0 0 1 0 8H6",
  retry: "M13.9 9.5A6.1 6.1 0 1 1 13.3 5M13.8 1.8v3.5h-3.5",
  alert: "M8 2 1.5 13.5h13ZM8 6.5v3m0 2v.01",
  plus: "M8 3v10M3 8h10",
  close: "M4 4l8 8m0-8-8 8",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9Zm3.3 7.8 3.2 3.2",
  theme: "M13.7 9.6A6 6 0 1 1 6.4 2.3a5.2 5.2 0 0 0 7.3 7.3Z",
  keyboard: "M1.5 4h13v8.5h-13ZM4.5 7v.01M7 7v.01M9.3 7v.01M11.6 7v.01M5.5 10h5",
  leave: "M6.5 2.5h-4v11h4M6.5 8H14m-2.7-2.8L14 8l-2.7 2.8",
};

/** @typedef {keyof typeof ICONS} Icon */

/** @param {Icon} name */
export const icon = (name) =>
  html`<svg class="icon" viewBox="0 0 16 16" aria-hidden="true"><path d=${ICONS[name]} /></svg>`;
