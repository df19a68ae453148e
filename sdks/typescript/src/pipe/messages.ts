/** The messages of docs/pipe-protocol.md, as they are on the wire. */

import type { JsonObject, Untyped } from "../json/values.js";

export const PROTOCOL = 1;

/** The features beyond 0.1.0's that this SDK supports. Its worker is sent no step that needs any other. */
export const FEATURES: readonly string[] = ["workflows", "fetch"];

/** A step's `handler`, from its template. */
export interface HandlerDefinition {
  callable: string;
  method?: string | null;
  resolver?: string | null;
  initialization?: JsonObject | null;
}

/** The envelope of a step's result. */
export interface ResultEnvelope {
  step_uuid?: string;
  success: boolean;
  status?: string;
  result: Untyped;
  error?: JsonObject | null;
  metadata?: JsonObject;
}

/** Why some ancestors' results, or the list at `path` in each, were not sent. */
export interface MissingEntry {
  /** Names, or prefixes followed by `*`. */
  steps: string[];
  path?: string[] | null;
  /** False if there is no result to send. */
  withheld: boolean;
  reason: string;
}

export interface Checkpoint {
  cursor: Untyped;
  items_processed: number;
  accumulated_results?: Untyped;
  timestamp?: string;
  history?: JsonObject[];
}

export interface Step {
  task_uuid: string;
  step_uuid: string;
  correlation_id: string;
  namespace: string;
  task_name: string;
  step_name: string;
  handler: HandlerDefinition;
  attempt: number;
  max_attempts: number;
  input_data: JsonObject | null;
  input_deferred?: boolean;
  step_inputs: JsonObject | null;
  dependency_results: Record<string, ResultEnvelope>;
  missing_results?: MissingEntry[];
  checkpoint: Checkpoint | null;
}

export interface WireDeclaration {
  name: string;
  description?: string;
  condition?: "success" | "failure" | "retryable_failure" | "permanent_failure" | "always";
  delivery_mode?: "durable" | "fast" | "broadcast";
  publisher?: string;
  schema?: JsonObject;
}

export interface WireEvent {
  event_id: string;
  event_name: string;
  event_version: string;
  payload: { payload: JsonObject; execution_result: ResultEnvelope };
  metadata: {
    task_uuid: string;
    step_uuid: string;
    step_name: string;
    namespace: string;
    correlation_id: string;
    fired_at: string;
    fired_by: string;
  };
}

/** A call other than a step. */
export type Callback = { id: number } & (
  | { type: "resolve"; handlers: HandlerDefinition[] }
  | { type: "publish"; publisher: string; event: WireDeclaration; step: Step; outcome: ResultEnvelope }
  | { type: "published"; publisher: string; event_name: string; payload: JsonObject; metadata: JsonObject }
  | { type: "publish_failed"; publisher: string; event_name: string; payload: JsonObject; error: string }
  | { type: "event"; subscriber: number; event: WireEvent }
);

export type Incoming = Callback | { type: "step"; id: number; step: Step } | { type: "cancel"; id: number };

/** Asks for deferred values of the call `id`. */
export type FetchRequest = { id: number } & ({ results: string[] } | { input: true });

export type Answer = { id: number; version?: string; blocking?: true; retire?: true } & (
  | { type: "success"; result: unknown; metadata?: JsonObject }
  | { type: "checkpoint"; cursor: unknown; items_processed: number; accumulated_results?: unknown; delay?: number }
  | {
      type: "failure";
      message: string;
      error_type: string;
      retryable: boolean;
      error_code?: string;
      backtrace?: string;
      status_code?: number;
      context?: { exception_class?: string };
      metadata?: JsonObject;
      retry_after?: number;
    }
);
