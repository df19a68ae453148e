import { EventEmitter, on } from "node:events";
import { Logger, makeWorkerUtils, run } from "graphile-worker";

const STEPS = 4;

/**
 * A step is one job. Its result is recorded as the next one's payload.
 * @typedef {{ index: number, even_number: number }} Step
 */

/** @type {Step} */
const FIRST_STEP = { index: 0, even_number: 2 };

// The default logger writes a line for each job.
export const logger = new Logger(() => (level, message) => {
  if (level === "error" || level === "warning") console.error(message);
});

/**
 * Migrates, and starts a worker for tasks whose every step adds the next.
 * @param {GraphileConfig.WorkerOptions} settings
 */
export async function startChain(settings) {
  const tasks = new EventEmitter();
  const finished = on(tasks, "finished");

  /** @type {import("graphile-worker").Task} */
  async function step(payload, { addJob }) {
    const { index, even_number } = /** @type {Step} */ (payload);
    const next = { index: index + 1, even_number: even_number ** 2 };
    // The last step reports itself. No event says when a job's completion is recorded.
    if (next.index === STEPS) tasks.emit("finished");
    else await addJob("step", next);
  }

  const runner = await run({
    taskList: { step },
    crontab: "",
    logger,
    noHandleSignals: true,
    preset: { worker: settings },
  });
  const utils = await makeWorkerUtils({ logger });
  runner.events.on("job:error", ({ error }) => tasks.emit("error", error));
  const stalled = setTimeout(() => tasks.emit("error", new Error("no task has finished for a minute")), 60_000);

  return {
    submitOne: () => runner.addJob("step", FIRST_STEP),

    /** @param {number} count */
    submitMany: (count) => utils.addJobs(Array(count).fill({ identifier: "step", payload: FIRST_STEP })),

    /** @param {number} count */
    async awaitFinished(count) {
      for (let seen = 0; seen < count; seen++) await finished.next();
      stalled.refresh();
    },
  };
}
