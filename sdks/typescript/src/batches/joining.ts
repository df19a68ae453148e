import { prefetch } from "../deferred/step.js";
import { PermanentError } from "../errors.js";
import type { JsonObject, Untyped } from "../json/values.js";
import { missedReads, namesIn, resultIn, whyMissing } from "../missing-results.js";

const PLACEHOLDER_SUFFIX = "_000";

export type BatchResults = Record<string, Record<string, Untyped>>;

/** The batch workers' results, as the step that joins them sees them. */
export interface BatchAggregationScenario {
  isNoBatches: boolean;
  noBatches(): boolean;
  batchableResult: Record<string, Untyped>;
  /** Each instance's result, by step name. The placeholder's is left out. */
  batchResults: BatchResults;
  workerCount: number;
}

export type BatchAggregationResult = {
  total_processed: number;
  total_succeeded: number;
  total_failed: number;
  total_skipped: number;
  batch_count: number;
  success_rate: number;
  errors: JsonObject[];
  error_count: number;
};

export function detectAggregationScenario(
  dependencyResults: JsonObject,
  analyzerStep: string,
  workerPrefix: string,
): BatchAggregationScenario {
  const resultOf = (step: string) => resultIn(dependencyResults, step);
  const batchableResult = resultOf(analyzerStep);
  if (!batchableResult) {
    // It was skipped, was resolved by hand, or had a failure that is tolerated.
    const [first, ...others] = namesIn(dependencyResults, workerPrefix).filter((step) => step !== analyzerStep);
    if (first?.endsWith(PLACEHOLDER_SUFFIX) && others.length === 0) {
      return { isNoBatches: true, noBatches: () => true, batchableResult: {}, batchResults: {}, workerCount: 0 };
    }
    const reason = whyMissing(dependencyResults, analyzerStep);
    throw new PermanentError(reason ?? `"${analyzerStep}" is not among this step's ancestors`);
  }

  const outcome = batchableResult.batch_processing_outcome;
  const isNoBatches = outcome?.type === "no_batches" || outcome?.worker_count === 0;
  const workers = isNoBatches ? [] : namesIn(dependencyResults, workerPrefix).filter((step) => step !== analyzerStep);
  if (!isNoBatches && workers.length === 0) {
    const problem = `"${analyzerStep}" made batches, but no ancestor's name begins with "${workerPrefix}"`;
    throw new PermanentError([problem, ...missedReads(dependencyResults)].join("; "));
  }
  prefetch(dependencyResults, workers);
  const batchResults = Object.fromEntries(workers.map((step) => [step, resultOf(step) ?? {}]));
  return { isNoBatches, noBatches: () => isNoBatches, batchableResult, batchResults, workerCount: workers.length };
}

/** Adds up results that came from `batchWorkerSuccess`. */
export function aggregateBatchResults(
  workerResults: (JsonObject | null | undefined)[],
  maxErrors = 100,
): BatchAggregationResult {
  const results = workerResults.filter((result) => result !== null && result !== undefined);
  const total = (key: string) => results.reduce((sum, result) => sum + Number(result[key] ?? 0), 0);
  const errors = results.flatMap((result) => (Array.isArray(result.errors) ? result.errors : []));
  const [processed, succeeded] = [total("items_processed"), total("items_succeeded")];
  return {
    total_processed: processed,
    total_succeeded: succeeded,
    total_failed: total("items_failed"),
    total_skipped: total("items_skipped"),
    batch_count: results.length,
    success_rate: processed === 0 ? 0 : succeeded / processed,
    errors: errors.slice(0, maxErrors),
    error_count: errors.length,
  };
}
