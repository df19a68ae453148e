import type { StepContext } from "../context.js";
import type { JsonObject, Untyped } from "../json/values.js";
import type { Checkpoint } from "../pipe/messages.js";
import type { CursorConfig, RustCursorConfig } from "./splitting.js";

/** The `stepInputs` of a batch worker's instance. */
export interface RustBatchWorkerInputs {
  cursor: RustCursorConfig;
  batch_metadata: JsonObject;
  is_no_op: boolean;
}

export interface BatchWorkerOutcome {
  itemsProcessed: number;
  /** If omitted, `itemsProcessed`. */
  itemsSucceeded?: number;
  itemsFailed?: number;
  itemsSkipped?: number;
  results?: object[];
  errors?: object[];
  lastCursor?: unknown;
  batchMetadata?: JsonObject;
}

/** One instance's part of a batch, and how far it has got. */
export class BatchWorkerContext {
  readonly batchId: string;
  readonly startCursor: number;
  readonly endCursor: number;
  readonly batchSize: number;
  readonly stepSize: number;
  readonly cursorConfig: CursorConfig;
  readonly batchMetadata: JsonObject;
  /** True for the placeholder that runs when there are no batches. */
  readonly isNoOp: boolean;
  readonly checkpoint: Checkpoint | null;
  readonly checkpointCursor: Untyped;
  readonly checkpointItemsProcessed: number;
  readonly accumulatedResults: Untyped;

  constructor(context: StepContext) {
    const { cursor, batch_metadata, is_no_op } = context.stepInputs as RustBatchWorkerInputs;
    this.batchId = cursor.batch_id;
    this.startCursor = cursor.start_cursor ?? 0;
    this.endCursor = cursor.end_cursor ?? 0;
    this.batchSize = cursor.batch_size ?? 0;
    this.stepSize = cursor.step_size ?? 1;
    const { startCursor, endCursor, stepSize } = this;
    this.cursorConfig = { startCursor, endCursor, stepSize, metadata: cursor.metadata ?? {} };
    this.batchMetadata = batch_metadata ?? {};
    this.isNoOp = Boolean(is_no_op);
    this.checkpoint = context.checkpoint;
    this.checkpointCursor = context.checkpointCursor;
    this.checkpointItemsProcessed = context.checkpointItemsProcessed;
    this.accumulatedResults = context.accumulatedResults;
  }

  hasCheckpoint(): boolean {
    return this.checkpoint !== null;
  }
}

export function workerResult(outcome: BatchWorkerOutcome): JsonObject {
  return {
    items_processed: outcome.itemsProcessed,
    items_succeeded: outcome.itemsSucceeded ?? outcome.itemsProcessed,
    items_failed: outcome.itemsFailed ?? 0,
    items_skipped: outcome.itemsSkipped ?? 0,
    results: outcome.results ?? [],
    errors: outcome.errors ?? [],
    last_cursor: outcome.lastCursor ?? null,
    batch_metadata: outcome.batchMetadata ?? {},
  };
}
