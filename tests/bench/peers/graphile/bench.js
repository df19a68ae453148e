// Measures the chain on Graphile Worker.
//
// Usage: node bench.js latency|throughput SECONDS

import { startChain } from "./chain.js";

const WARM_UP_SECONDS = 1;
const TASKS_IN_FLIGHT = 500;
const TASKS_IN_BATCH = 100;
// Finished jobs are deleted in batches, which saves a commit for each step.
const COMPLETION_DELAY_MS = 50;

/** @param {number} seconds */
async function latency(seconds) {
  const chain = await startChain({ completeJobBatchDelay: COMPLETION_DELAY_MS });
  async function task() {
    await chain.submitOne();
    await chain.awaitFinished(1);
  }

  await repeat(task, WARM_UP_SECONDS);
  return { latencies_ms: await repeat(task, seconds) };
}

/** @param {number} seconds */
async function throughput(seconds) {
  // The sizes are those behind the figures on Graphile Worker's performance page.
  const chain = await startChain({
    concurrentJobs: 24,
    maxPoolSize: 25,
    localQueue: { size: 500 },
    completeJobBatchDelay: COMPLETION_DELAY_MS,
  });
  // Tasks finish in waves, so only a whole turnover of those in flight is a fair sample.
  async function turnover() {
    for (let replaced = 0; replaced < TASKS_IN_FLIGHT; replaced += TASKS_IN_BATCH) {
      await chain.awaitFinished(TASKS_IN_BATCH);
      await chain.submitMany(TASKS_IN_BATCH);
    }
  }

  await chain.submitMany(TASKS_IN_FLIGHT);
  await repeat(turnover, WARM_UP_SECONDS);
  const start = performance.now();
  const turnovers = await repeat(turnover, seconds);
  return { tasks: turnovers.length * TASKS_IN_FLIGHT, seconds: (performance.now() - start) / 1000 };
}

/**
 * Calls `action` until the time is over, and returns the milliseconds that each call took.
 * @param {() => Promise<void>} action
 * @param {number} seconds
 */
async function repeat(action, seconds) {
  const times = [];
  for (const end = performance.now() + seconds * 1000; performance.now() < end; ) {
    const start = performance.now();
    await action();
    times.push(performance.now() - start);
  }
  return times;
}

const [figure, seconds] = process.argv.slice(2);
const report = await (figure === "latency" ? latency : throughput)(Number(seconds));
process.stdout.write(`${JSON.stringify(report)}\n`, () => process.exit());
