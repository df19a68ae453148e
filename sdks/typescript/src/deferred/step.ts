/** Makes a step's deferred values read like those that were sent with it. */

import type { ResultEnvelope, Step } from "../pipe/messages.js";
import { type FetchedValue, type Fetcher, fetchValues } from "./fetch.js";
import { lazyProperties } from "./lazy.js";
import { DeferredResults } from "./results.js";

type WireEnvelope = ResultEnvelope & { deferred?: boolean };

const deferEnvelope = lazyProperties("result", "metadata");
const deferStepInput = lazyProperties("input_data");
const deferInputData = lazyProperties("inputData");

/** Only for a step that has deferred results, by its `dependency_results`. */
const ofResults = new WeakMap<object, DeferredResults>();

/** Changes `step`, which came with the call `id`, so that each deferred value is fetched when it is first read. */
export function fetchOnRead(step: Step, id: number, fetcher: Fetcher): Step {
  if (step.input_deferred) {
    let input: FetchedValue | undefined;
    deferStepInput(step, () => {
      input ??= fetchValues(fetcher, { id, input: true })[0];
      return input?.value;
    });
  }

  const envelopes: Record<string, WireEnvelope> = step.dependency_results;
  const names = Object.keys(envelopes).filter((name) => envelopes[name]?.deferred);
  if (names.length === 0) return step;
  const results = new DeferredResults(fetcher, id, names);
  ofResults.set(envelopes, results);
  for (const name of names) {
    const { deferred: _, ...envelope } = envelopes[name] as WireEnvelope;
    deferEnvelope(envelope, (key) => (key === "result" ? results.get(name).value : results.get(name).metadata));
    envelopes[name] = envelope;
  }
  return step;
}

/** Gives `holder` the task's context as its `inputData`, without fetching it. */
export function defineInputData(holder: { inputData?: object }, step: Step): void {
  if (step.input_deferred) deferInputData(holder, () => step.input_data ?? {});
  else holder.inputData = step.input_data ?? {};
}

/** Fetches in one request the results that are about to be read. */
export function prefetch(dependencyResults: object, names: string[]): void {
  ofResults.get(dependencyResults)?.fetch(names);
}
