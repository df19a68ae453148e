/** How a `batchable` step divides its work. Ranges start at 0, and exclude their end. */

import { requireCount } from "../errors.js";
import { type JsonObject, type Untyped, unlessEmpty } from "../json/values.js";

/** The most instances that the engine makes for one step. */
const MAX_BATCHES = 50_000;

export interface CursorConfig {
  startCursor: number;
  endCursor: number;
  stepSize: number;
  metadata: JsonObject;
}

export interface BatchAnalyzerOutcome {
  cursorConfigs: CursorConfig[];
  totalItems: number | null;
  batchMetadata: JsonObject;
}

/** One worker's share, as `batchSuccess` takes it. */
export interface BatchWorkerConfig {
  batch_id: string;
  cursor_start: number;
  cursor_end: number;
  row_count: number;
  worker_index?: number;
  total_workers?: number;
  metadata?: JsonObject;
}

/** A cursor as the engine passes it on. Its ends may be any JSON. */
export interface RustCursorConfig {
  batch_id: string;
  start_cursor: Untyped;
  end_cursor: Untyped;
  batch_size: number;
  step_size?: number;
  metadata?: JsonObject;
}

export interface NoBatchesOutcome {
  type: "no_batches";
}

export interface CreateBatchesOutcome {
  type: "create_batches";
  worker_template_name: string;
  worker_count: number;
  cursor_configs: RustCursorConfig[];
  total_items: number;
}

/** The value of `batch_processing_outcome` in a batchable step's result. */
export type BatchProcessingOutcome = NoBatchesOutcome | CreateBatchesOutcome;

export function noBatches(): NoBatchesOutcome {
  return { type: "no_batches" };
}

export function createBatches(
  workerTemplateName: string,
  workerCount: number,
  cursorConfigs: RustCursorConfig[],
  totalItems: number,
): CreateBatchesOutcome {
  return {
    type: "create_batches",
    worker_template_name: workerTemplateName,
    worker_count: workerCount,
    cursor_configs: cursorConfigs,
    total_items: totalItems,
  };
}

export function isNoBatches(outcome: BatchProcessingOutcome): outcome is NoBatchesOutcome {
  return outcome.type === "no_batches";
}

export function isCreateBatches(outcome: BatchProcessingOutcome): outcome is CreateBatchesOutcome {
  return outcome.type === "create_batches";
}

/** Batches grow beyond `batchSize` if there would otherwise be too many. */
export function rangesOfSize(totalItems: number, batchSize: number, stepSize = 1, maxBatches?: number): CursorConfig[] {
  requireCount("totalItems", totalItems, 0);
  if (totalItems === 0) return [];
  requireCount("batchSize", batchSize, 1);
  const most = maxBatches || MAX_BATCHES;
  requireCount("maxBatches", most, 1);
  const size = Math.max(batchSize, Math.ceil(totalItems / Math.min(most, MAX_BATCHES)));
  return Array.from({ length: Math.ceil(totalItems / size) }, (_, index) => ({
    startCursor: index * size,
    endCursor: Math.min((index + 1) * size, totalItems),
    stepSize,
    metadata: {},
  }));
}

export function sharesForWorkers(totalItems: number, workerCount: number): BatchWorkerConfig[] {
  requireCount("workerCount", workerCount, 1);
  return rangesOfSize(totalItems, 1, 1, workerCount).map(({ startCursor, endCursor }, index, all) => ({
    batch_id: batchId(index),
    cursor_start: startCursor,
    cursor_end: endCursor,
    row_count: endCursor - startCursor,
    worker_index: index,
    total_workers: all.length,
  }));
}

export function cursorOfRange(range: CursorConfig, index: number): RustCursorConfig {
  return {
    batch_id: batchId(index),
    start_cursor: range.startCursor,
    end_cursor: range.endCursor,
    batch_size: range.endCursor - range.startCursor,
    step_size: range.stepSize === 1 ? undefined : range.stepSize,
    ...unlessEmpty("metadata", range.metadata),
  };
}

export function cursorOfShare(share: BatchWorkerConfig): RustCursorConfig {
  return {
    batch_id: share.batch_id,
    start_cursor: share.cursor_start,
    end_cursor: share.cursor_end,
    batch_size: share.row_count,
    ...unlessEmpty("metadata", share.metadata),
  };
}

/** The result of a batchable step that makes one instance of `workerTemplate` for each cursor. */
export function splitResult(
  workerTemplate: string,
  cursors: RustCursorConfig[],
  totalItems?: number | null,
): JsonObject {
  const total = totalItems ?? cursors.reduce((sum, cursor) => sum + cursor.batch_size, 0);
  const outcome = cursors.length > 0 ? createBatches(workerTemplate, cursors.length, cursors, total) : noBatches();
  return { batch_processing_outcome: outcome, worker_count: cursors.length, total_items: total };
}

function batchId(index: number): string {
  return String(index + 1).padStart(3, "0");
}
