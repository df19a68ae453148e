// A dialog that asks before it acts, and stays open to say why if it cannot.

import { parse } from "../api/json.js";
import { refresh } from "../live.js";
import { html, nothing } from "../vendor/index.js";
import { openDialog } from "./dialog.js";
import { sentence } from "./format.js";

const NAME_KEY = "tasker.name";

/** @typedef {Record<string, string>} Values */

/** A refusal that leads somewhere else. */
export class LinkedError extends Error {
  /**
   * @param {string} message
   * @param {{ href: string, text: string }} link
   */
  constructor(message, link) {
    super(message);
    this.link = link;
  }
}

/**
 * @param {object} form
 * @param {string} form.title
 * @param {(redraw: () => void) => unknown} form.fields
 * @param {string} form.verb
 * @param {boolean} [form.destructive]
 * @param {(values: Values) => Promise<unknown>} form.submit
 */
export function openForm({ title, fields, verb, destructive, submit }) {
  let busy = false;
  /** @type {Error | undefined} */
  let problem;
  return openDialog(title, (close, redraw) => {
    /** @param {SubmitEvent} event */
    const onSubmit = async (event) => {
      event.preventDefault();
      if (busy) return;
      const values = /** @type {Values} */ (
        Object.fromEntries(new FormData(/** @type {HTMLFormElement} */ (event.target)))
      );
      [busy, problem] = [true, undefined];
      redraw();
      try {
        await submit(values);
        close();
      } catch (error) {
        [busy, problem] = [false, /** @type {Error} */ (error)];
        redraw();
      }
      refresh();
    };
    return html`
      <form @submit=${onSubmit} @keydown=${submitOnControlEnter}>
        ${fields(redraw)}
        ${problem ? refusal(problem, close) : nothing}
        <footer>
          <button type="button" @click=${close}>Back</button>
          <button class=${destructive ? "destructive" : "primary"} aria-disabled=${busy}>${verb}</button>
        </footer>
      </form>`;
  });
}

/** @type {(error: Error, close: () => void) => unknown} */
function refusal(error, close) {
  const link =
    error instanceof LinkedError ? html` <a href=${error.link.href} @click=${close}>${error.link.text}</a>` : nothing;
  return html`<p class="problem" role="alert">${sentence(error.message)}${link}</p>`;
}

/** @type {(label: string, name: string, text: string) => unknown} */
export const jsonField = (label, name, text) => html`
  <label>${label}<textarea name=${name} rows="9" spellcheck="false" autocapitalize="off" .value=${text}></textarea></label>`;

/** @type {(text: string | undefined, what: string) => unknown} */
export function readJson(text, what) {
  try {
    return parse(text?.trim() || "{}");
  } catch (cause) {
    throw new Error(`the ${what} is not JSON: ${/** @type {Error} */ (cause).message}`);
  }
}

/** For the audit trail. */
export const whoAndWhyFields = () => html`
  <div class="pair">
    <label>Reason<input name="reason" placeholder="Optional"></label>
    <label>Your name<input name="by" placeholder="dashboard" .value=${localStorage.getItem(NAME_KEY) ?? ""}></label>
  </div>`;

/** @param {Values} values */
export function readWhoAndWhy({ by = "", reason = "" }) {
  localStorage.setItem(NAME_KEY, by.trim());
  return { by: by.trim() || "dashboard", reason: reason.trim() || "no reason given" };
}

/** @param {KeyboardEvent} event */
function submitOnControlEnter(event) {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  /** @type {HTMLFormElement} */ (event.currentTarget).requestSubmit();
}
