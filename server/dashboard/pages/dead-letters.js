import { get, send } from "../api/client.js";
import { href } from "../route.js";
import { openForm, readWhoAndWhy, whoAndWhyFields } from "../ui/form.js";
import { shortId } from "../ui/format.js";
import { empty, heading, pageNumber, pager, tabs, time } from "../ui/parts.js";
import { rowLink, table } from "../ui/table.js";
import { html, nothing } from "../vendor/index.js";

/** @import { DeadLetter } from "../api/types.js" */

const PER_PAGE = 25;

/** @type {[string, string][]} */
const STATUSES = [
  ["", "Open"],
  ["manually_resolved", "Repaired"],
  ["permanently_failed", "Given up"],
  ["cancelled", "Cancelled"],
];

/** @type {Record<string, string>} */
const REASONS = {
  StalenessTimeout: "It made no progress for too long",
  WorkerUnavailable: "No worker offered a step’s handler",
};

/** @type {import("../main.js").Page<DeadLetter[]>} */
export const deadLettersPage = {
  // One more than is shown tells whether there is a next page.
  load: (route) =>
    get(["dlq"], {
      resolution_status: route.query.status ?? "pending",
      limit: PER_PAGE + 1,
      offset: (pageNumber(route) - 1) * PER_PAGE,
    }),
  title: () => "Dead letters",
  pause: () => 3000,
  view: (entries, route) => html`
    ${heading("Dead letters", "Tasks that need a person. Repairing or cancelling one closes its entry. One that has unwound can only be given up.")}
    <div class="filters">${tabs(route, "status", STATUSES)}</div>
    <section class="card">
      ${entries.length > 0 ? listing(entries.slice(0, PER_PAGE)) : noEntries(route.query.status)}
      ${pager(route, entries.length > PER_PAGE)}
    </section>`,
};

/** @param {DeadLetter[]} entries */
const listing = (entries) =>
  table(entries, (entry) => entry.dlq_entry_uuid, [
    {
      title: "Task",
      kind: "text",
      cell: ({ task_uuid, task_snapshot: { task_name, namespace } }) =>
        rowLink(href(["tasks", task_uuid]), task_name, html`${namespace} · <code>${shortId(task_uuid)}</code>`),
    },
    { title: "What happened", kind: "main", cell: cause },
    { title: "Opened", kind: "figure extra", cell: (entry) => time(`${entry.dlq_timestamp}Z`) },
    { title: "", kind: "text extra", cell: resolution },
  ]);

/** @param {DeadLetter} entry */
function cause(entry) {
  if (entry.dlq_reason !== "MaxRetriesExceeded") return REASONS[entry.dlq_reason] ?? entry.dlq_reason;
  const failed = withoutGroups(entry.task_snapshot.failed_steps);
  const since = hasUnwound(entry) ? ", and the task has unwound" : "";
  // Clean-up is listed last, and if that has failed, it is what needs the person.
  const last = failed.at(-1);
  if (!last) return since ? "It was failed by hand or as stale, and has unwound" : "A step failed for good";
  const others = failed.length > 1 ? (failed.length > 2 ? " and others" : " and one other") : "";
  return html`<span>${last.name}${others} failed${since}</span><small>${last.error.message}</small>`;
}

/**
 * An instance or a round may have failed the step that stands for it too. That is one failure.
 * @param {DeadLetter["task_snapshot"]["failed_steps"]} steps
 */
const withoutGroups = (steps) =>
  steps.filter(({ name }) => !steps.some((other) => ["[", "#"].some((sign) => other.name.startsWith(name + sign))));

/**
 * An entry shows its task as it was. So one for which this is false may have unwound since.
 * @param {DeadLetter} entry
 */
const hasUnwound = (entry) => entry.original_state === "error";

/** @param {DeadLetter} entry */
function resolution(entry) {
  if (entry.resolution_status === "Pending") return html`<button @click=${() => giveUp(entry)}>Give up</button>`;
  const { resolved_by, resolution_notes } = entry;
  return html`${resolved_by ? html`<span>By ${resolved_by}</span>` : nothing}<small>${resolution_notes}</small>`;
}

/** @param {DeadLetter} entry */
const giveUp = (entry) =>
  openForm({
    title: `Give up on ${entry.task_snapshot.task_name}`,
    fields: () => html`<p>This closes the entry.
      ${hasUnwound(entry) ? "The task has ended, and no repair can reopen it." : "It does not change the task."}</p>
      ${whoAndWhyFields()}`,
    verb: "Give up",
    submit(values) {
      const { by, reason } = readWhoAndWhy(values);
      const change = { resolution_status: "permanently_failed", resolution_notes: reason, resolved_by: by };
      return send("PATCH", ["dlq", "entry", entry.dlq_entry_uuid], change);
    },
  });

/** @param {string} [status] */
const noEntries = (status) =>
  status
    ? empty("No such entries", "Entries that are closed in this way will be listed here.")
    : empty("Nothing needs you", "A task is listed here when one of its steps fails for good, or when it goes stale.");
