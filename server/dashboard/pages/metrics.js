import { get, ifAllowed } from "../api/client.js";
import { templateHref } from "../route.js";
import { barChart, legend, lineChart } from "../ui/chart.js";
import { duration, number } from "../ui/format.js";
import { card, heading, menu, tabs, time } from "../ui/parts.js";
import { rowLink, table } from "../ui/table.js";
import { html, nothing } from "../vendor/index.js";

/** @import { Bottlenecks, TemplateList, Timeline } from "../api/types.js" */

/** @type {[minutes: string, label: string][]} */
const PERIODS = [
  ["15", "15 minutes"],
  ["", "1 hour"],
  ["1440", "24 hours"],
  ["10080", "7 days"],
];

/** @type {import("../main.js").Page<{ timeline: Timeline, bottlenecks: Bottlenecks, catalog?: TemplateList }>} */
export const metricsPage = {
  async load({ query: { minutes = "60", namespace } }) {
    const [timeline, bottlenecks, catalog] = await Promise.all([
      get(["analytics", "timeline"], { minutes, buckets: 60, namespace }),
      get(["analytics", "bottlenecks"], { min_executions: 1 }),
      ifAllowed(get(["templates"])),
    ]);
    return { timeline, bottlenecks, catalog };
  },
  title: () => "Metrics",
  pause: () => 10_000,
  view: ({ timeline, bottlenecks, catalog }, route) => html`
    ${heading("Metrics", "How many tasks finish, and how long they take.")}
    <div class="filters">
      ${tabs(route, "minutes", PERIODS)}
      ${menu(route, "namespace", "namespace", catalog?.namespaces.map(({ name }) => name) ?? [])}
    </div>
    <div class="stack">
      ${totals(timeline)}
      <div class="columns even">${throughput(timeline)}${latency(timeline)}</div>
      ${card("Slowest steps", slowest(bottlenecks), html`<small>Last 24 hours, all namespaces</small>`)}
    </div>`,
};

/** @param {Timeline} timeline */
function totals({ buckets, complete_since }) {
  const sum = (/** @type {"created" | "completed" | "failed"} */ field) =>
    buckets.reduce((all, bucket) => all + bucket[field], 0);
  const ended = sum("completed") + sum("failed");
  const figures = {
    Created: number(sum("created")),
    Completed: number(sum("completed")),
    Failed: number(sum("failed")),
    "Success rate": ended > 0 ? percent(sum("completed") / ended) : "–",
  };
  return html`
    <dl class="card totals">${Object.entries(figures).map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>
    ${complete_since ? html`<p class="hint">This period has too many tasks to count. Figures from before ${time(complete_since)} are too low.</p>` : nothing}`;
}

/** Rounds down, so that only a perfect record is 100%. */
const percent = (/** @type {number} */ share) => `${Math.floor(share * 1000) / 10}%`;

/** @param {Timeline} timeline */
const startsOf = ({ buckets }) => buckets.map(({ start }) => new Date(start));

/** @param {Timeline} timeline */
function throughput(timeline) {
  const series = [
    { name: "Completed", tone: "good", values: timeline.buckets.map(({ completed }) => completed) },
    { name: "Failed", tone: "bad", values: timeline.buckets.map(({ failed }) => failed) },
  ];
  const title = `Tasks finished per ${duration(timeline.bucket_seconds * 1000).replace(/^1 min$/, "minute")}`;
  return card(title, barChart({ starts: startsOf(timeline), series, format: number }), legend(series));
}

/** @param {Timeline} timeline */
function latency(timeline) {
  const inMs = (/** @type {"p50_seconds" | "p95_seconds"} */ field) =>
    timeline.buckets.map((bucket) => (bucket[field] === null ? null : bucket[field] * 1000));
  const series = [
    { name: "95th percentile", tone: "wait", values: inMs("p95_seconds") },
    { name: "Median", tone: "busy", values: inMs("p50_seconds") },
  ];
  return card("Time to complete", lineChart({ starts: startsOf(timeline), series, format: duration }), legend(series));
}

/** @param {Bottlenecks} bottlenecks */
function slowest({ slow_steps }) {
  if (slow_steps.length === 0)
    return html`<p class="note">No step had run when this list was last made, which can be minutes ago.</p>`;
  /** @param {Bottlenecks["slow_steps"][number]} step */
  const link = ({ namespace_name, task_name, version }) =>
    templateHref({ namespace: namespace_name, name: task_name, version });
  return table(slow_steps, (step) => link(step) + step.step_name, [
    {
      title: "Step",
      kind: "main",
      cell: (step) => rowLink(link(step), step.step_name, `${step.namespace_name} · ${step.task_name}`),
    },
    { title: "Attempts", kind: "figure extra", cell: (step) => number(step.execution_count) },
    { title: "Failed", kind: "figure", cell: (step) => percent(step.error_rate) },
    { title: "Mean", kind: "figure", cell: (step) => duration(step.average_duration_seconds * 1000) },
    { title: "Longest", kind: "figure extra", cell: (step) => duration(step.max_duration_seconds * 1000) },
  ]);
}
