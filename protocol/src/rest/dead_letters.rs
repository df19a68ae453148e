//! `/v1/dlq`. A `NaiveDateTime` here is in UTC: upstream's clients reject a time zone in those fields.

use chrono::{DateTime, NaiveDateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::schema::{UtcWithoutZone, string_enum};
use super::tasks::TaskState;

string_enum! {
    pub enum DeadLetterReason as "Reason" {
        MaxRetriesExceeded = "MaxRetriesExceeded",
        StalenessTimeout = "StalenessTimeout",
        WorkerUnavailable = "WorkerUnavailable",
    }
}

string_enum! {
    /// The status of an entry. In a request, the server also accepts these in snake case.
    pub enum Resolution as "Resolution" {
        Pending = "Pending",
        ManuallyResolved = "ManuallyResolved",
        PermanentlyFailed = "PermanentlyFailed",
        Cancelled = "Cancelled",
    }
}

string_enum! {
    /// How near a task is to its staleness limit.
    pub enum Freshness as "Freshness" {
        Healthy = "healthy",
        Warning = "warning",
        Stale = "stale",
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DeadLetterQuery {
    pub resolution_status: Option<Resolution>,
    #[param(minimum = 1, maximum = 1000, default = 50)]
    pub limit: Option<i32>,
    #[param(minimum = 0, default = 0)]
    pub offset: Option<i32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct LimitQuery {
    #[param(minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<i32>,
}

/// The fields that an entry has wherever it is shown.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DeadLetterHeading {
    pub dlq_entry_uuid: Uuid,
    pub task_uuid: Uuid,
    pub original_state: TaskState,
    pub dlq_reason: DeadLetterReason,
    #[schema(value_type = UtcWithoutZone)]
    pub dlq_timestamp: NaiveDateTime,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DeadLetter {
    #[serde(flatten)]
    pub heading: DeadLetterHeading,
    pub resolution_status: Resolution,
    #[schema(value_type = Option<UtcWithoutZone>)]
    pub resolution_timestamp: Option<NaiveDateTime>,
    pub resolution_notes: Option<String>,
    pub resolved_by: Option<String>,
    pub task_snapshot: Snapshot,
    #[schema(value_type = Option<Value>)]
    pub metadata: Option<Box<RawValue>>,
    #[schema(value_type = UtcWithoutZone)]
    pub created_at: NaiveDateTime,
    #[schema(value_type = UtcWithoutZone)]
    pub updated_at: NaiveDateTime,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Snapshot {
    pub task_uuid: Uuid,
    pub namespace: String,
    pub task_name: String,
    pub current_state: TaskState,
    pub time_in_state_minutes: i32,
    pub threshold_minutes: i32,
    pub snapshot_timestamp: DateTime<Utc>,
    pub task_details: TaskDetails,
    #[schema(value_type = Vec<Object>)]
    pub failed_steps: Vec<FailedStep>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct TaskDetails {
    pub correlation_id: Uuid,
    pub priority: i64,
    pub requested_at: DateTime<Utc>,
    pub created_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FailedStep {
    pub name: String,
    pub step_uuid: Uuid,
    pub attempts: u32,
    /// The last attempt's error, as it was stored.
    pub error: Box<RawValue>,
}

impl FailedStep {
    pub fn error_message(&self) -> Option<String> {
        #[derive(Deserialize)]
        struct StoredError {
            message: String,
        }
        serde_json::from_str(self.error.get()).ok().map(|error: StoredError| error.message)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Investigation {
    #[serde(flatten)]
    pub heading: DeadLetterHeading,
    pub minutes_in_dlq: f64,
    pub namespace_name: String,
    pub task_name: String,
    pub current_state: TaskState,
    pub time_in_state_minutes: i32,
    pub priority_score: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DeadLetterStats {
    pub dlq_reason: DeadLetterReason,
    pub total_entries: i64,
    pub pending: i64,
    pub manually_resolved: i64,
    pub permanent_failures: i64,
    pub cancelled: i64,
    #[schema(value_type = UtcWithoutZone)]
    pub oldest_entry: NaiveDateTime,
    #[schema(value_type = UtcWithoutZone)]
    pub newest_entry: NaiveDateTime,
    pub avg_resolution_time_minutes: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Staleness {
    pub task_uuid: Uuid,
    pub namespace_name: String,
    pub task_name: String,
    pub current_state: TaskState,
    pub time_in_state_minutes: i32,
    pub task_age_minutes: i32,
    pub staleness_threshold_minutes: i32,
    pub priority: i16,
    pub health_status: Freshness,
}

/// What is absent or null stays as it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct DeadLetterEdit {
    pub resolution_status: Option<Resolution>,
    pub resolution_notes: Option<String>,
    pub resolved_by: Option<String>,
    #[schema(value_type = Option<Value>)]
    pub metadata: Option<Box<RawValue>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DeadLetterEdited {
    pub success: bool,
    pub message: String,
    pub dlq_entry_uuid: Uuid,
}
