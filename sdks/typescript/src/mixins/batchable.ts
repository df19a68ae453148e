import {
  aggregateBatchResults,
  type BatchAggregationScenario,
  type BatchResults,
  detectAggregationScenario,
} from "../batches/joining.js";
import {
  type BatchAnalyzerOutcome,
  type BatchWorkerConfig,
  type CursorConfig,
  cursorOfRange,
  cursorOfShare,
  noBatches,
  rangesOfSize,
  sharesForWorkers,
  splitResult,
} from "../batches/splitting.js";
import {
  BatchWorkerContext,
  type BatchWorkerOutcome,
  type RustBatchWorkerInputs,
  workerResult,
} from "../batches/working.js";
import type { StepContext } from "../context.js";
import { PermanentError } from "../errors.js";
import { StepHandler } from "../handler.js";
import { strictJson } from "../json/strict.js";
import { isObject, type JsonObject, jsonForm, unlessEmpty } from "../json/values.js";
import { type CheckpointOptions, StepHandlerResult } from "../result.js";
import { messageOf } from "../trace.js";
import { mixInto } from "./mix.js";

const DEFAULT_WORKER_TEMPLATE = "batch_worker";

export type BatchableResult = StepHandlerResult;

/** Splits work into batches, runs one, and joins their results. No method uses `this`, so each also works unbound. */
export class BatchableMixin {
  static readonly aggregateWorkerResults = aggregateBatchResults;

  createCursorConfig(startCursor: number, endCursor: number, stepSize = 1, metadata: JsonObject = {}): CursorConfig {
    return { startCursor, endCursor, stepSize, metadata };
  }

  /** `maxBatches` makes the batches larger. It leaves no item out. */
  createCursorRanges(totalItems: number, batchSize: number, stepSize?: number, maxBatches?: number): CursorConfig[] {
    return rangesOfSize(totalItems, batchSize, stepSize, maxBatches);
  }

  /** Shares the items among at most `workerCount` workers, for `batchSuccess`. */
  createCursorConfigs(totalItems: number, workerCount: number): BatchWorkerConfig[] {
    return sharesForWorkers(totalItems, workerCount);
  }

  createBatchOutcome(
    totalItems: number,
    batchSize: number,
    stepSize?: number,
    batchMetadata: JsonObject = {},
  ): BatchAnalyzerOutcome {
    return { cursorConfigs: rangesOfSize(totalItems, batchSize, stepSize), totalItems, batchMetadata };
  }

  /** With no `workerTemplate`, the `batch_worker` step must be called `batch_worker`. */
  batchAnalyzerSuccess(outcome: BatchAnalyzerOutcome, workerTemplate: string, metadata?: JsonObject): BatchableResult;
  batchAnalyzerSuccess(outcome: BatchAnalyzerOutcome, metadata?: JsonObject): BatchableResult;
  batchAnalyzerSuccess(outcome: BatchAnalyzerOutcome, second?: string | JsonObject, third?: JsonObject) {
    const [template, metadata] = typeof second === "string" ? [second, third] : [DEFAULT_WORKER_TEMPLATE, second];
    const split = splitResult(template, outcome.cursorConfigs.map(cursorOfRange), outcome.totalItems);
    return StepHandlerResult.success({ ...split, ...unlessEmpty("batch_metadata", outcome.batchMetadata) }, metadata);
  }

  /** The keys of `metadata` are put in the result too, where later steps can read them. */
  batchSuccess(workerTemplate: string, configs: BatchWorkerConfig[], metadata?: JsonObject): BatchableResult {
    return StepHandlerResult.success(
      { ...splitResult(workerTemplate, configs.map(cursorOfShare)), ...metadata },
      metadata,
    );
  }

  noBatchesResult(reason?: string, metadata?: JsonObject): BatchableResult {
    return StepHandlerResult.success({ batch_processing_outcome: noBatches(), reason, ...metadata }, metadata);
  }

  /** Null unless the step is an instance of a batch worker. */
  getBatchContext(context: StepContext): BatchWorkerContext | null {
    return isObject(context.stepInputs.cursor) ? new BatchWorkerContext(context) : null;
  }

  getBatchWorkerInputs(context: StepContext): Partial<RustBatchWorkerInputs> | null {
    return Object.keys(context.stepInputs).length > 0 ? context.stepInputs : null;
  }

  /** A success if this instance is the placeholder that runs when there are no batches, or else null. */
  handleNoOpWorker({ stepInputs }: StepContext): StepHandlerResult | null {
    if (!stepInputs.is_no_op) return null;
    return StepHandlerResult.success({ batch_id: stepInputs.cursor?.batch_id, no_op: true, processed_count: 0 });
  }

  createWorkerOutcome(
    itemsProcessed: number,
    itemsSucceeded = itemsProcessed,
    itemsFailed = 0,
    itemsSkipped = 0,
    results: object[] = [],
    errors: object[] = [],
    lastCursor: unknown = null,
    batchMetadata: JsonObject = {},
  ): Required<BatchWorkerOutcome> {
    return { itemsProcessed, itemsSucceeded, itemsFailed, itemsSkipped, results, errors, lastCursor, batchMetadata };
  }

  batchWorkerSuccess(outcome: BatchWorkerOutcome, metadata?: JsonObject): StepHandlerResult {
    return StepHandlerResult.success(workerResult(outcome), metadata);
  }

  /** Saves progress, after which the handler is called again with it. It uses no attempt. */
  checkpointYield(
    cursor: unknown,
    itemsProcessed: number,
    accumulatedResults?: unknown,
    options?: CheckpointOptions,
  ): StepHandlerResult {
    return StepHandlerResult.checkpointYield(cursor, itemsProcessed, accumulatedResults, options);
  }

  detectAggregationScenario(
    dependencyResults: JsonObject,
    analyzerStep: string,
    workerPrefix: string,
  ): BatchAggregationScenario {
    return detectAggregationScenario(dependencyResults, analyzerStep, workerPrefix);
  }

  noBatchesAggregationResult(zeroMetrics?: object): StepHandlerResult {
    return aggregateResult(zeroMetrics, 0);
  }

  aggregateBatchWorkerResults(
    scenario: BatchAggregationScenario,
    zeroMetrics?: object,
    aggregate: (results: BatchResults) => object = (results) => ({ batch_results: results }),
  ): StepHandlerResult {
    return aggregateResult(scenario.isNoBatches ? zeroMetrics : aggregate(scenario.batchResults), scenario.workerCount);
  }
}

export type Batchable = BatchableMixin;

export function applyBatchable<Target extends object>(target: Target): Target & Batchable {
  return mixInto(target, BatchableMixin);
}

export interface BatchableStepHandler extends BatchableMixin {}
export abstract class BatchableStepHandler extends StepHandler {}
applyBatchable(BatchableStepHandler.prototype);

/** Spreading alone would turn a Map, or the promise of an async function, into nothing. */
function fieldsOf(aggregate: object | undefined): object {
  try {
    strictJson({ aggregate });
  } catch (cause) {
    throw new PermanentError(`The ${messageOf(cause)}`, {}, { errorType: "serialization_error", cause });
  }
  return jsonForm(aggregate) as object;
}

function aggregateResult(metrics: object | undefined, workerCount: number): StepHandlerResult {
  const scenario = workerCount === 0 ? "no_batches" : "with_batches";
  return StepHandlerResult.success({ ...fieldsOf(metrics), worker_count: workerCount, scenario });
}
