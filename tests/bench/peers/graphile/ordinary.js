// Measures the ordinary chain on Graphile Worker. A step is one job, and its result is the next one's payload.
//
// Usage: node ordinary.js SECONDS

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { run } from "graphile-worker";
import { logger } from "./chain.js";

const STEPS = 10;
const WAIT_MS = 20;
const AT_ONCE = 100;
const WARM_UP_SECONDS = 2;
const data = JSON.parse(readFileSync(String(process.env.DATA_FILE), "utf8"));

/** @type {Map<number, () => void>} */
const onFinished = new Map();

/** @type {import("graphile-worker").Task} */
async function step(payload, { addJob }) {
  const previous = /** @type {{ client: number, step: number }} */ (payload);
  await sleep(WAIT_MS);
  const result = { client: previous.client, step: previous.step + 1, data };
  // The last step reports itself, and its result is not stored.
  if (result.step === STEPS) onFinished.get(result.client)?.();
  else await addJob("step", result);
}

const runner = await run({
  taskList: { step },
  crontab: "",
  logger,
  noHandleSignals: true,
  preset: {
    // It advises a connection for each job, which is more than PostgreSQL allows by default.
    worker: { concurrentJobs: AT_ONCE, maxPoolSize: 50, localQueue: { size: AT_ONCE + 1 }, completeJobBatchDelay: 50 },
  },
});

/**
 * Has each client run one task after another, and returns how many they ran.
 * @param {number} seconds
 */
async function runTasks(seconds) {
  const end = performance.now() + seconds * 1000;
  let tasks = 0;
  const clients = Array.from({ length: AT_ONCE }, async (_, client) => {
    for (; performance.now() < end; tasks++) {
      const finished = new Promise((resolve) => onFinished.set(client, () => resolve(client)));
      await Promise.all([runner.addJob("step", { client, step: 0 }), finished]);
    }
  });
  await Promise.all(clients);
  return tasks;
}

await runTasks(WARM_UP_SECONDS);
const start = performance.now();
const tasks = await runTasks(Number(process.argv[2]));
const report = { tasks, seconds: (performance.now() - start) / 1000, peak_mib: process.resourceUsage().maxRSS / 1024 };
process.stdout.write(`${JSON.stringify(report)}\n`, () => process.exit());
