//! `/v1/tasks`.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Not;

use chrono::{DateTime, NaiveDateTime, Utc};
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::error::ErrorInfo;
use super::schema::{UtcWithoutZone, string_enum};
use super::steps::{StepProgress, StepState};
use super::templates::TemplateNode;

const MAX_BATCH_TASKS: usize = 1000;

string_enum! {
    pub enum TaskState as "TaskState" {
        Pending = "pending",
        Initializing = "initializing",
        EnqueuingSteps = "enqueuing_steps",
        StepsInProcess = "steps_in_process",
        EvaluatingResults = "evaluating_results",
        WaitingForDependencies = "waiting_for_dependencies",
        WaitingForRetry = "waiting_for_retry",
        BlockedByFailures = "blocked_by_failures",
        Complete = "complete",
        Error = "error",
        Cancelled = "cancelled",
        ResolvedManually = "resolved_manually",
    }
}

impl TaskState {
    /// Whether nothing more will happen to the task unless someone acts. It is false for an unknown state.
    pub fn is_finished_or_blocked(&self) -> bool {
        matches!(
            self,
            Self::Complete | Self::Error | Self::Cancelled | Self::ResolvedManually | Self::BlockedByFailures
        )
    }
}

string_enum! {
    /// Why a step holds up its task.
    pub enum WaitReason as "WaitReason" {
        Failed = "failed",
        NoWorker = "no_worker",
        AwaitingSignal = "awaiting_signal",
        RetryDue = "retry_due",
        Sleeping = "sleeping",
        Queued = "queued",
        Running = "running",
        ChildBlocked = "child_blocked",
        ChildRunning = "child_running",
        Scheduled = "scheduled",
    }
}

string_enum! {
    /// The part of its life that a task is in, or that it ended in.
    pub enum Phase as "Phase" {
        Running = "running",
        Compensating = "compensating",
        Finalizing = "finalizing",
    }
}

string_enum! {
    /// What a request does if a task with its identity exists.
    pub enum OnDuplicate as "OnDuplicate" {
        Refuse = "refuse",
        ReturnExisting = "return_existing",
    }
}

/// Null counts as absent, and unknown fields are ignored.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(
    expecting = "an object such as {\"namespace\": \"orders\", \"name\": \"fulfill_order\", \"context\": {}}"
)]
pub struct TaskRequest {
    #[schema(default = "default", example = "orders")]
    pub namespace: Option<String>,
    /// The template's.
    #[schema(value_type = String, required = true, example = "fulfill_order")]
    pub name: Option<String>,
    /// The highest that is registered, unless given.
    #[schema(example = "1.0.0")]
    pub version: Option<String>,
    #[schema(value_type = Option<Value>)]
    pub context: Option<Box<RawValue>>,
    /// A second task of this template with this key is refused.
    pub idempotency_key: Option<String>,
    pub initiator: Option<String>,
    pub source_system: Option<String>,
    pub reason: Option<String>,
    pub tags: Option<Vec<String>>,
    /// Higher is more urgent.
    #[schema(minimum = -100, maximum = 100)]
    pub priority: Option<i64>,
    pub correlation_id: Option<Uuid>,
    pub parent_correlation_id: Option<Uuid>,
    /// No step starts before this time.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(format = DateTime)]
    pub start_at: Option<String>,
    /// In place of `start_at`: a whole number with `ms`, `s`, `m`, `h` or `d`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay: Option<String>,
    /// `return_existing` also needs `tasks:read`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_duplicate: Option<OnDuplicate>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct CancelQuery {
    /// Runs no undo and no `finally` step.
    pub force: Option<bool>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct FailRequest {
    /// Becomes the message of the task's `failure`.
    pub reason: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct WaitQuery {
    /// Holds the reply until the task is final or blocked, for at most this long: up to `5m`.
    #[param(pattern = "^[0-9]+(ms|s|m)?$", example = "30s")]
    pub wait: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Task {
    #[serde(flatten)]
    pub heading: TaskHeading,
    /// The hash of the template as this task runs it.
    pub revision: String,
    #[schema(value_type = Value)]
    pub context: Box<RawValue>,
    pub priority: i64,
    pub tags: Vec<String>,
    pub parent_correlation_id: Option<Uuid>,
    pub ready_steps: usize,
    /// Why it unwound, unless it was cancelled. Absent in a list.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<TaskFailure>,
    /// Its template's `output`, once it is complete. Absent in a list.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    pub output: Option<Box<RawValue>>,
    /// Why it is not finished. Absent in a list, and from a creation that does not wait.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waiting_on: Option<Vec<WaitingOn>>,
    /// Empty in a list.
    pub steps: Vec<TaskStep>,
}

/// The fields that a task has wherever it is shown.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct TaskHeading {
    pub task_uuid: Uuid,
    pub name: String,
    pub namespace: String,
    pub version: String,
    pub status: TaskState,
    /// Absent from release 0.1.0.
    pub phase: Option<Phase>,
    /// The task that started it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parent_task_uuid: Option<Uuid>,
    /// Set until then, if its start is delayed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub starts_at: Option<DateTime<Utc>>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub completed_at: Option<DateTime<Utc>>,
    pub initiator: String,
    pub source_system: String,
    pub reason: String,
    pub correlation_id: Uuid,
    pub total_steps: i32,
    pub pending_steps: i32,
    pub in_progress_steps: i32,
    pub completed_steps: i32,
    pub failed_steps: i32,
    pub completion_percentage: f64,
    pub execution_status: String,
    pub recommended_action: String,
    pub health_status: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct WaitingOn {
    pub step: String,
    pub reason: WaitReason,
    pub message: String,
    /// For `child_running`, the child. For `child_blocked`, the task to repair, which may be further down.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task_uuid: Option<Uuid>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct TaskFailure {
    /// Null if the task was failed by hand, or given up as stale.
    pub step: Option<String>,
    pub message: String,
}

/// A step as it appears inside a task.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Readiness)]
pub struct TaskStep {
    pub workflow_step_uuid: Uuid,
    pub named_step_uuid: Uuid,
    #[serde(flatten)]
    pub progress: StepProgress,
    // Upstream's clients reject a time zone in these three.
    #[schema(value_type = Option<UtcWithoutZone>)]
    pub last_attempted_at: Option<NaiveDateTime>,
    #[schema(value_type = Option<UtcWithoutZone>)]
    pub last_failure_at: Option<NaiveDateTime>,
    #[schema(value_type = Option<UtcWithoutZone>)]
    pub next_retry_at: Option<NaiveDateTime>,
}

/// Each filter must match exactly.
#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct TaskQuery {
    #[param(minimum = 1, default = 1)]
    pub page: Option<i32>,
    #[param(minimum = 1, maximum = 100, default = 25)]
    pub per_page: Option<i32>,
    pub namespace: Option<String>,
    /// The template's.
    pub name: Option<String>,
    /// A task's state. `pending` means any that is not final.
    #[param(example = "blocked_by_failures")]
    pub status: Option<String>,
    pub initiator: Option<String>,
    pub source_system: Option<String>,
    pub tag: Option<String>,
    /// The task that started it.
    #[param(format = Uuid)]
    pub parent: Option<String>,
    /// At this time or later.
    #[param(format = DateTime)]
    pub created_after: Option<String>,
    /// At this time or earlier.
    #[param(format = DateTime)]
    pub created_before: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct TaskList {
    pub tasks: Vec<Task>,
    pub pagination: Pagination,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Page)]
pub struct Pagination {
    pub page: i32,
    pub per_page: i32,
    pub total_count: u64,
    /// A long list is not counted to its end. `has_next` is exact all the same.
    pub total_is_estimate: bool,
    pub total_pages: u64,
    pub has_next: bool,
    pub has_previous: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Batch {
    // Each is parsed later, so that a malformed request does not fail the others.
    #[serde(deserialize_with = "read_batch")]
    #[schema(value_type = Vec<TaskRequest>, min_items = 1, max_items = 1000)]
    pub tasks: Vec<Box<RawValue>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct BatchResults {
    /// In the order of the requests.
    pub results: Vec<BatchResult>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum BatchResult {
    Created { task_uuid: Uuid },
    Rejected { error: ErrorInfo },
}

/// A task, its template's graph and its steps, without any context or result.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Summary {
    pub task: TaskHeading,
    pub template: SummaryTemplate,
    pub steps: Vec<SummaryStep>,
    pub dlq: SummaryDeadLetter,
    pub links: SummaryLinks,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SummaryTemplate {
    pub steps: Vec<TemplateNode>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SummaryStep {
    pub step_uuid: Uuid,
    pub name: String,
    pub current_state: StepState,
    pub created_at: DateTime<Utc>,
    pub completed_at: Option<DateTime<Utc>>,
    pub last_attempted_at: Option<DateTime<Utc>>,
    pub attempts: u32,
    pub max_attempts: u32,
    pub dependencies_satisfied: bool,
    pub retry_eligible: bool,
    /// Set if its latest attempt failed.
    pub error: Option<SummaryError>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SummaryError {
    pub error_type: String,
    pub retryable: bool,
    pub status_code: Option<u16>,
}

/// The task's pending entry. Here alone its values are in snake case.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SummaryDeadLetter {
    pub in_dlq: bool,
    pub dlq_reason: Option<String>,
    pub resolution_status: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SummaryLinks {
    pub task: String,
    pub steps: String,
    pub dlq: String,
}

/// A task for drawing. It stays small however large a batch is.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Graph {
    /// With no `steps`.
    pub task: Task,
    /// Every step of the task's revision, also those that it has not created.
    pub nodes: Vec<GraphNode>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct GraphNode {
    #[serde(flatten)]
    pub node: TemplateNode,
    /// The step that stands for the instances of a `for_each`, or for rounds, once there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<GraphStep>,
    /// The step, its instances or else its rounds, by state. An instance that repeats has the state of its open round.
    pub counts: BTreeMap<String, usize>,
    /// How many of those that are counted as `error` were tolerated. Absent if none was.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub tolerated: usize,
    /// The step itself, or 50 of its instances and rounds: first those that failed, then those under way.
    pub steps: Vec<GraphStep>,
    pub started_at: Option<DateTime<Utc>>,
    pub updated_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct GraphStep {
    pub step_uuid: Uuid,
    pub name: String,
    pub current_state: StepState,
    pub attempts: u32,
    /// When its retry, or the end of its wait, is due.
    pub due_at: Option<DateTime<Utc>>,
    /// Its last 50 changes of state, oldest first.
    pub history: Vec<Transition>,
    /// It has failed for good, and its task goes on without it.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub tolerated: bool,
    /// For `builtin.task`, the task that it started last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub child_task_uuid: Option<Uuid>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Transition {
    pub at: DateTime<Utc>,
    pub state: StepState,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// Stops reading as soon as the list is too long, since a body could hold millions of items.
fn read_batch<'de, D: Deserializer<'de>>(list: D) -> Result<Vec<Box<RawValue>>, D::Error> {
    struct BatchVisitor;

    impl<'de> Visitor<'de> for BatchVisitor {
        type Value = Vec<Box<RawValue>>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "a list of 1 to {MAX_BATCH_TASKS} tasks")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
            let items = std::iter::from_fn(|| list.next_element().transpose()).take(MAX_BATCH_TASKS + 1);
            match items.collect::<Result<Vec<_>, _>>()? {
                items if (1..=MAX_BATCH_TASKS).contains(&items.len()) => Ok(items),
                _ => Err(A::Error::custom(format_args!("a batch must have 1 to {MAX_BATCH_TASKS} tasks"))),
            }
        }
    }

    list.deserialize_seq(BatchVisitor)
}
