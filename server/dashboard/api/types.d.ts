// The parts of the REST API's replies that the dashboard reads.

export type Time = string;

export type StepState =
  | "pending"
  | "enqueued"
  | "in_progress"
  | "waiting_for_retry"
  | "error"
  | "complete"
  | "resolved_manually"
  | "skipped"
  | "cancelled"
  // The API calls this `error`, and marks it. `task/model.js` makes it a state, since it needs nobody.
  | "tolerated";

export type TaskState =
  | "steps_in_process"
  | "waiting_for_retry"
  | "waiting_for_dependencies"
  | "blocked_by_failures"
  | "complete"
  | "error"
  | "cancelled";

export type WaitReason =
  | "failed"
  | "no_worker"
  | "awaiting_signal"
  | "retry_due"
  | "sleeping"
  | "queued"
  | "running"
  | "child_blocked"
  | "child_running"
  | "scheduled";

export type Role = "undo" | "finally" | "output";

export type Counts = Partial<Record<StepState, number>>;

export interface TemplateId {
  namespace: string;
  name: string;
  version: string;
}

export interface Task extends TemplateId {
  task_uuid: string;
  status: TaskState;
  /** Absent if a process of release 0.1.0 answered. */
  phase?: "running" | "compensating" | "finalizing";
  health_status: "healthy" | "blocked";
  parent_task_uuid?: string;
  starts_at?: Time;
  created_at: Time;
  updated_at: Time;
  context: unknown;
  initiator: string;
  source_system: string;
  reason: string;
  priority: number;
  tags: string[];
  correlation_id: string;
  total_steps: number;
  in_progress_steps: number;
  completed_steps: number;
  failed_steps: number;
  waiting_on?: WaitingOn[];
  failure?: { step: string | null; message: string };
  output?: unknown;
}

export interface WaitingOn {
  step: string;
  reason: WaitReason;
  message: string;
  task_uuid?: string;
}

export interface TaskList {
  tasks: Task[];
  pagination: { page: number; per_page: number; total_count: number; total_is_estimate: boolean; has_next: boolean };
}

/** A step as its template defines it. */
export interface Definition {
  name: string;
  step_type: "standard" | "decision" | "deferred_convergence" | "batchable" | "batch_worker";
  handler: string;
  dependencies: string[];
  role?: Role;
  undoes?: string;
  conditional?: boolean;
  for_each?: boolean;
  repeats?: boolean;
}

export interface TaskGraph {
  task: Task;
  nodes: GraphNode[];
}

export interface GraphNode extends Definition {
  max_attempts: number;
  counts: Counts;
  tolerated?: number;
  /** The step that stands for its instances or its rounds, once it has any. */
  group?: GraphStep;
  /** None if the step does not exist. Of instances and rounds, only the most telling. */
  steps: GraphStep[];
  started_at: Time | null;
  updated_at: Time | null;
}

export interface GraphStep {
  step_uuid: string;
  name: string;
  current_state: StepState;
  attempts: number;
  due_at: Time | null;
  history: { at: Time; state: StepState }[];
  tolerated?: boolean;
  child_task_uuid?: string;
}

export interface Step {
  results: Envelope | null;
  checkpoint: unknown;
}

export interface Envelope {
  success: boolean;
  result: unknown;
  error: Failure | null;
  metadata: { custom: Note };
}

export interface Failure {
  message: string;
  error_type: string;
  backtrace?: string[] | null;
  context?: unknown;
}

/** Who acted on a step by hand, and why. */
export interface Note {
  reason?: string;
  completion_reason?: string;
  reset_by?: string;
  resolved_by?: string;
  completed_by?: string;
}

export interface Audit {
  recorded_at: Time;
  execution_time_ms: number | null;
  worker_uuid: string | null;
  result:
    | { type: "ResetForRetry" | "ResolveManually"; data: Note }
    | { type: "CompleteManually"; data: Envelope }
    | { type: "EnqueueForOrchestration" | "EnqueueAsErrorForOrchestration" | "Complete" | "Fail"; data: Envelope };
}

export interface TemplateList {
  namespaces: { name: string }[];
  templates: (TemplateId & { description: string | null; step_count: number })[];
}

export interface Template extends TemplateId {
  description: string | null;
  input_schema: unknown;
  steps: (Definition & { description: string | null; default_retryable: boolean; default_max_attempts: number })[];
}

export interface Workers {
  workers: {
    worker_id: string;
    version: string;
    pool: string | null;
    namespaces: string[];
    callables: string[];
    concurrency: number;
    running_steps: number;
    connected_at: Time;
  }[];
  backlog: { namespace: string; callable: string; ready_steps: number; workers: number }[];
  backlog_is_partial: boolean;
}

export interface DeadLetter {
  dlq_entry_uuid: string;
  task_uuid: string;
  original_state: TaskState;
  dlq_reason: string;
  /** In UTC, with no zone written. */
  dlq_timestamp: string;
  resolution_status: string;
  resolution_notes: string | null;
  resolved_by: string | null;
  task_snapshot: { namespace: string; task_name: string; failed_steps: { name: string; error: Failure }[] };
}

export interface Timeline {
  bucket_seconds: number;
  complete_since: Time | null;
  buckets: {
    start: Time;
    created: number;
    completed: number;
    failed: number;
    p50_seconds: number | null;
    p95_seconds: number | null;
  }[];
}

export interface Bottlenecks {
  slow_steps: (SlowStep & { step_name: string })[];
}

interface SlowStep {
  namespace_name: string;
  task_name: string;
  version: string;
  average_duration_seconds: number;
  max_duration_seconds: number;
  execution_count: number;
  error_rate: number;
}
