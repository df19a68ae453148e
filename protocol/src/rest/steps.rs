//! `/v1/tasks/{task_uuid}/workflow_steps`.

use std::collections::BTreeMap;
use std::ops::Not;

use chrono::{DateTime, Utc};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;
use uuid::Uuid;

use super::schema::string_enum;

/// A JSON object whose values keep their exact text.
pub type RawObject = BTreeMap<String, Box<RawValue>>;

string_enum! {
    pub enum StepState as "StepState" {
        Pending = "pending",
        Enqueued = "enqueued",
        InProgress = "in_progress",
        EnqueuedForOrchestration = "enqueued_for_orchestration",
        EnqueuedAsErrorForOrchestration = "enqueued_as_error_for_orchestration",
        WaitingForRetry = "waiting_for_retry",
        Complete = "complete",
        Error = "error",
        Cancelled = "cancelled",
        ResolvedManually = "resolved_manually",
        Skipped = "skipped",
    }
}

string_enum! {
    /// A way to repair a step by hand.
    pub enum ActionType as "ActionType" {
        ResetForRetry = "reset_for_retry",
        ResolveManually = "resolve_manually",
        CompleteManually = "complete_manually",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Step {
    pub step_uuid: Uuid,
    #[serde(flatten)]
    pub progress: StepProgress,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub completed_at: Option<DateTime<Utc>>,
    pub last_attempted_at: Option<DateTime<Utc>>,
    pub last_failure_at: Option<DateTime<Utc>>,
    pub next_retry_at: Option<DateTime<Utc>>,
    /// The outcome of its latest attempt.
    pub results: Option<StepOutcome>,
    #[schema(value_type = Option<Value>)]
    pub checkpoint: Option<Box<RawValue>>,
}

/// The fields that a step has both alone and inside its task.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct StepProgress {
    pub task_uuid: Uuid,
    pub name: String,
    pub current_state: StepState,
    pub dependencies_satisfied: bool,
    pub retry_eligible: bool,
    pub ready_for_execution: bool,
    pub total_parents: u32,
    pub completed_parents: u32,
    pub attempts: u32,
    pub max_attempts: u32,
    pub backoff_request_seconds: Option<i64>,
    /// It has failed for good, and its task goes on without it.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub tolerated: bool,
    /// For `builtin.task`, the task that it started last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub child_task_uuid: Option<Uuid>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SignalDelivery {
    /// With 0, the signal is kept for a day, for the first step that waits on its key.
    pub completed_steps: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Envelope)]
pub struct StepOutcome {
    pub step_uuid: Uuid,
    pub success: bool,
    pub status: String,
    /// What the handler returned.
    #[schema(value_type = Value)]
    pub result: Box<RawValue>,
    pub error: Option<StepError>,
    pub metadata: OutcomeMetadata,
    #[schema(value_type = Object)]
    pub orchestration_metadata: RawObject,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct StepError {
    pub message: String,
    pub error_type: String,
    pub retryable: bool,
    pub backtrace: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status_code: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Value>)]
    pub context: Option<Box<RawValue>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = EnvelopeMetadata)]
pub struct OutcomeMetadata {
    pub execution_time_ms: u64,
    pub retryable: bool,
    pub started_at: Option<DateTime<Utc>>,
    pub completed_at: DateTime<Utc>,
    pub worker_id: Option<Uuid>,
    /// Always null. A worker is known by its id.
    pub worker_hostname: Option<String>,
    pub handler_version: Option<String>,
    pub error_code: Option<String>,
    pub error_type: Option<String>,
    #[schema(value_type = Object)]
    pub custom: RawObject,
    #[schema(value_type = Value)]
    pub context: Box<RawValue>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Audit)]
pub struct AuditRecord {
    pub audit_uuid: Uuid,
    pub transition_uuid: Uuid,
    pub workflow_step_uuid: Uuid,
    pub task_uuid: Uuid,
    pub step_name: String,
    pub recorded_at: DateTime<Utc>,
    pub success: bool,
    pub from_state: StepState,
    pub to_state: StepState,
    pub worker_uuid: Option<Uuid>,
    pub correlation_id: Uuid,
    pub execution_time_ms: Option<u64>,
    pub result: Option<AuditEvent>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Event)]
pub struct AuditEvent {
    pub r#type: String,
    /// The outcome of an attempt, in the form of a step's `results`, or else who acted and why.
    #[schema(value_type = Object)]
    pub data: AuditData,
}

/// What an audit record holds.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum AuditData {
    /// The end of an attempt, or a completion by hand.
    Outcome(Box<StepOutcome>),
    /// Who acted on the step by hand, and why.
    Action(RawObject),
}

// Written by hand, because the derived code for an untagged enum cannot read a `RawValue`.
impl<'de> Deserialize<'de> for AuditData {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Box::<RawValue>::deserialize(deserializer)?;
        let outcome = serde_json::from_str(json.get()).map(Self::Outcome);
        outcome.or_else(|_| serde_json::from_str(json.get()).map(Self::Action)).map_err(D::Error::custom)
    }
}

/// Each action needs its own `…_by`, and `complete_manually` also `completion_data`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ManualAction {
    pub action_type: ActionType,
    #[schema(value_type = String, required = true)]
    pub reason: Option<String>,
    pub reset_by: Option<String>,
    pub resolved_by: Option<String>,
    pub completed_by: Option<String>,
    pub completion_data: Option<CompletionData>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct CompletionData {
    #[schema(value_type = Value)]
    pub result: Box<RawValue>,
    #[schema(value_type = Option<Value>)]
    pub metadata: Option<Box<RawValue>>,
}

impl ManualAction {
    /// Runs a failed step again, with all its attempts.
    pub fn retry(by: &str, reason: &str) -> Self {
        Self { reset_by: Some(by.into()), ..Self::new(ActionType::ResetForRetry, reason) }
    }

    /// Skips a step. Its dependents run, with no result from it.
    pub fn resolve(by: &str, reason: &str) -> Self {
        Self { resolved_by: Some(by.into()), ..Self::new(ActionType::ResolveManually, reason) }
    }

    /// Gives a step its result.
    pub fn complete(by: &str, reason: &str, data: CompletionData) -> Self {
        let action = Self::new(ActionType::CompleteManually, reason);
        Self { completed_by: Some(by.into()), completion_data: Some(data), ..action }
    }

    fn new(action_type: ActionType, reason: &str) -> Self {
        let reason = Some(reason.into());
        Self {
            action_type,
            reason,
            reset_by: None,
            resolved_by: None,
            completed_by: None,
            completion_data: None,
        }
    }
}
