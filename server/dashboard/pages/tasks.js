// Tasks, newest first. The address's parameters are the API's own filters.

import { get, ifAllowed } from "../api/client.js";
import { go, href, hrefWith } from "../route.js";
import { isMoving } from "../task/model.js";
import { startButton } from "../task/start.js";
import { counted, duration, now, number, shortId } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { empty, heading, menu, pageNumber, pager, tabs, time } from "../ui/parts.js";
import { badge, done, isPastMainSteps, progress, TASK_LOOKS, taskLook } from "../ui/states.js";
import { rowLink, table } from "../ui/table.js";
import { html, nothing } from "../vendor/index.js";

/** @import { Task, TaskList, TemplateList } from "../api/types.js" */
/** @import { Route } from "../route.js" */

const UUID = "[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}";

/** These have no menu. A task's page links to them. */
const LINKED_FILTERS = { initiator: "Initiator", source_system: "Source", tag: "Tag", parent: "Parent" };

/** @type {import("../main.js").Page<{ list: TaskList, catalog?: TemplateList }>} */
export const tasksPage = {
  async load(route) {
    const { status, namespace, name, initiator, source_system, tag, parent } = route.query;
    const filters = { status, namespace, name, initiator, source_system, tag, parent, page: pageNumber(route) };
    const [list, catalog] = await Promise.all([get(["tasks"], filters), ifAllowed(get(["templates"]))]);
    return { list, catalog };
  },
  title: () => "Tasks",
  pause: () => 2000,
  view: ({ list, catalog }, route) => html`
    ${heading("Tasks", about(route), html`${finder()}${startButton()}`)}
    ${filters(route, catalog)}
    <section class="card">${list.tasks.length > 0 ? listing(list, route) : noTasks(route)}</section>`,
};

/** @param {Route} route */
const about = ({ query: { parent } }) =>
  parent
    ? html`The children of <a href=${href(["tasks", parent])}>task ${shortId(parent)}</a>, newest first.`
    : "Each run of a template, newest first.";

function finder() {
  /** @param {SubmitEvent} event */
  const find = (event) => {
    event.preventDefault();
    const typed = String(new FormData(/** @type {HTMLFormElement} */ (event.target)).get("id"));
    go(href(["tasks", typed.match(UUID)?.[0].toLowerCase() ?? ""]));
  };
  return html`
    <form class="finder" role="search" @submit=${find}>
      ${icon("search")}
      <input id="find" name="id" type="search" aria-label="Find a task by its id" placeholder="Find by id" required
        pattern=".*${UUID}.*" title="A whole task id, or any text that holds one" autocomplete="off">
    </form>`;
}

/** @type {(route: Route, catalog: TemplateList | undefined) => unknown} */
function filters(route, catalog) {
  const { namespace } = route.query;
  const templates = catalog?.templates.filter((template) => !namespace || template.namespace === namespace) ?? [];
  /** @type {[string, string][]} */
  const states = Object.entries(TASK_LOOKS).map(([state, { label }]) => [state, label]);
  const linked = Object.entries(LINKED_FILTERS).filter(([parameter]) => route.query[parameter]);
  /** @type {Route["query"]} */
  const shown = { ...route.query, parent: shortId(route.query.parent ?? "") };
  return html`
    <div class="filters">
      ${tabs(route, "status", [["", "All"], ...states])}
      ${linked.map(
        ([parameter, label]) => html`
          <a class="button" href=${hrefWith(route, { [parameter]: undefined, page: undefined })} title="Remove this filter">
            <span>${label}: ${shown[parameter]}</span>${icon("close")}
          </a>`,
      )}
      ${menu(route, "namespace", "namespace", catalog?.namespaces.map(({ name }) => name) ?? [])}
      ${menu(
        route,
        "name",
        "template",
        templates.map(({ name }) => name),
      )}
    </div>`;
}

/** @type {(list: TaskList, route: Route) => unknown} */
function listing({ tasks, pagination: { page, per_page, total_count, total_is_estimate, has_next } }, route) {
  const before = (page - 1) * per_page;
  const all = (total_is_estimate ? "about " : "") + counted(total_count, "task");
  const range = page > 1 || has_next ? `${number(before + 1)}–${number(before + tasks.length)} of ` : "";
  return html`
    ${table(tasks, (task) => task.task_uuid, [
      {
        title: "Task",
        kind: "main",
        cell: (task) =>
          rowLink(
            href(["tasks", task.task_uuid]),
            task.name,
            html`${task.namespace} · <code>${shortId(task.task_uuid)}</code>${task.parent_task_uuid ? html` · child of <code>${shortId(task.parent_task_uuid)}</code>` : nothing}`,
          ),
      },
      { title: "State", cell: (task) => badge(taskLook(task)) },
      { title: "Steps", kind: "extra", cell: steps },
      { title: "Duration", kind: "figure extra", cell: elapsed },
      { title: "Created", kind: "figure", cell: (task) => time(task.created_at) },
    ])}
    ${pager(route, has_next, range + all)}`;
}

/** @param {Task} task */
function steps(task) {
  const { total_steps, completed_steps: complete, failed_steps: failed, in_progress_steps: in_progress } = task;
  const pending = total_steps - complete - failed - in_progress;
  const counts = { complete, [toleratesAll(task) ? "tolerated" : "error"]: failed, in_progress, pending };
  return html`<span class="meter">${progress(counts)}${number(done(counts))} / ${number(total_steps)}</span>`;
}

/**
 * A list does not say which failures were tolerated. They all were, if the task goes on and none holds it up.
 * @param {Task} task
 */
const toleratesAll = (task) =>
  task.status === "complete" || (isMoving(task) && !isPastMainSteps(task) && task.health_status === "healthy");

/** @param {Task} task */
function elapsed(task) {
  if (task.starts_at) return html`starts ${time(task.starts_at)}`;
  return duration((isMoving(task) ? now() : Date.parse(task.updated_at)) - Date.parse(task.created_at));
}

/** @param {Route} route */
function noTasks(route) {
  if (Object.keys(route.query).length > 0) {
    const clear = html`<a class="button" href=${href(["tasks"])}>Show all tasks</a>`;
    return empty("No task matches", "Any that comes to match will appear here.", clear);
  }
  return empty(
    "No tasks yet",
    html`Start one here, or with <code>tasker task create NAME</code>. It will appear at once.`,
  );
}
