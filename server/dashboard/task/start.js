// The dialog that starts a task.

import { ApiError, get, send } from "../api/client.js";
import { pretty } from "../api/json.js";
import { go, href } from "../route.js";
import { openDialog } from "../ui/dialog.js";
import { jsonField, LinkedError, openForm, readJson } from "../ui/form.js";
import { sentence } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { html } from "../vendor/index.js";
import { skeleton } from "./skeleton.js";

/** @import { Task, Template, TemplateId, TemplateList } from "../api/types.js" */

const TITLE = "Start a task";

/** @param {TemplateId} [template] */
export const startButton = (template) =>
  html`<button class="primary" @click=${() => startTask(template)}>${icon("plus")}${TITLE}</button>`;

/** @param {TemplateId} [wanted] Without it, the reader chooses among all. */
export async function startTask(wanted) {
  try {
    /** @type {TemplateList["templates"] | [TemplateId]} */
    const choices = wanted ? [wanted] : (await get(["templates"])).templates;
    if (!choices[0]) throw new Error("no template is registered yet; add one with `tasker template apply FILE`");
    openStartForm(choices, await blankInput(choices[0]), "");
  } catch (error) {
    const { message } = /** @type {Error} */ (error);
    openDialog(
      TITLE,
      (close) => html`<p role="alert">${sentence(message)}</p><footer><button @click=${close}>Close</button></footer>`,
    );
  }
}

/**
 * It needs a key of its own, or it would be refused as a duplicate.
 * @param {Task} task
 */
export const runAgain = (task) => openStartForm([task], pretty(task.context), `again-${Date.now()}`);

/** @param {TemplateId} id */
async function blankInput({ namespace, name, version }) {
  /** @type {Template} */
  const template = await get(["templates", namespace, name, version]);
  return pretty(skeleton(template.input_schema));
}

/** @type {(choices: TemplateId[], input: string, key: string) => void} */
function openStartForm(choices, input, key) {
  const chosen = (/** @type {unknown} */ place) => /** @type {TemplateId} */ (choices[Number(place)]);
  /** @type {(event: Event, redraw: () => void) => Promise<void>} */
  const choose = async (event, redraw) => {
    const select = /** @type {HTMLSelectElement} */ (event.target);
    const place = select.value;
    // If the template cannot be read, starting it will say why.
    const blank = await blankInput(chosen(place)).catch(() => "{}");
    if (select.value === place) input = blank;
    redraw();
  };
  const options = choices.map(
    ({ namespace, name, version }, place) => html`<option value=${place}>${namespace} / ${name} ${version}</option>`,
  );
  openForm({
    title: TITLE,
    fields: (redraw) => html`
      <label>Template<select name="template" @change=${(/** @type {Event} */ event) => choose(event, redraw)}>${options}</select></label>
      ${jsonField("Input", "input", input)}
      <label>Idempotency key<input name="key" placeholder="Optional" .value=${key}></label>
      <label>Delay or start time<input name="when" placeholder="Optional: 10m, or 2030-01-31T09:00:00Z"></label>`,
    verb: "Start",
    submit: (values) =>
      create(chosen(values.template), {
        context: readJson(values.input, "input"),
        idempotency_key: values.key || undefined,
        ...startOf(values.when?.trim()),
      }),
  });
}

/**
 * The server checks either, and says what it takes.
 * @param {string} [when]
 */
const startOf = (when) => (when ? { [/^\d{4}-/.test(when) ? "start_at" : "delay"]: when } : {});

/** @type {(template: TemplateId, fields: object) => Promise<void>} */
async function create({ namespace, name, version }, fields) {
  const request = { namespace, name, version, source_system: "dashboard", ...fields };
  try {
    go(href(["tasks", (await send("POST", ["tasks"], request)).task_uuid]));
  } catch (error) {
    if (!(error instanceof ApiError && error.status === 409)) throw error;
    const message = "this task has been started before; to run it again, give it a new idempotency key";
    if (!error.taskUuid) throw new Error(message);
    throw new LinkedError(message, { href: href(["tasks", error.taskUuid]), text: "Open the existing task" });
  }
}
