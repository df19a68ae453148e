//! Dead letters, and the open tasks that may become one, as readers see them.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::value::RawValue;
use uuid::Uuid;

use crate::workflow::policy::{DeadLetterReason, DeadLetterStatus, Freshness};
use crate::workflow::request::Labels;
use crate::workflow::task::{Payload, TaskId, TaskState};

#[derive(Clone, Debug)]
pub struct DeadLetter {
    pub id: Uuid,
    pub task: TaskId,
    pub reason: DeadLetterReason,
    pub status: DeadLetterStatus,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub resolved_at: Option<DateTime<Utc>>,
    pub resolved_by: Option<String>,
    pub notes: Option<String>,
    pub metadata: Option<Payload>,
    pub minutes_open: f64,

    /// The fields from here to `failed_steps` show the task as it was when the entry was made.
    pub namespace: String,
    pub name: String,
    pub labels: Labels,
    pub task_created_at: DateTime<Utc>,
    pub original_state: TaskState,
    pub minutes_in_original_state: i32,
    pub threshold_minutes: i32,
    pub failed_steps: Vec<FailedStep>,

    pub current_state: TaskState,
    pub minutes_in_current_state: i32,
    /// Its `metadata` and `failed_steps` were left out for their size.
    pub is_abridged: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct FailedStep {
    pub name: String,
    pub step_uuid: Uuid,
    pub attempts: u32,
    pub error: Box<RawValue>,
}

/// An open task, as monitoring shows it.
#[derive(Clone, Debug)]
pub struct MonitoredTask {
    pub task: TaskId,
    pub namespace: String,
    pub name: String,
    pub state: TaskState,
    pub priority: i16,
    pub minutes_in_state: i32,
    pub age_minutes: i32,
    pub threshold_minutes: i32,
    pub freshness: Freshness,
}
