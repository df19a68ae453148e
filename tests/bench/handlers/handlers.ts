// The steps of the `ordinary` benchmark.

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { defineHandler } from "tasker-sdk";

const data: unknown = JSON.parse(readFileSync(String(process.env.DATA_FILE), "utf8"));

export const step = defineHandler("bench.step", {}, async ({ context }) => {
  const { after, seconds } = context.stepConfig;
  const previous = after ? context.getDependencyResult(after) : context.inputData;
  await sleep(seconds * 1000);
  return { step: previous.step + 1, data };
});
