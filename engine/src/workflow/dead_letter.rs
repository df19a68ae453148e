//! An entry in the dead-letter queue records an investigation. Editing one never changes its task.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

use super::{Labels, Payload, TaskId, TaskState};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Reason {
    MaxRetriesExceeded,
    StalenessTimeout,
    WorkerUnavailable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, sqlx::Type)]
#[serde(rename_all(deserialize = "snake_case"))]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Resolution {
    Pending,
    ManuallyResolved,
    PermanentlyFailed,
    Cancelled,
}

impl Reason {
    pub(crate) const ALL: [Self; 3] =
        [Self::MaxRetriesExceeded, Self::StalenessTimeout, Self::WorkerUnavailable];

    /// How many minutes of waiting an entry is worth when it is new.
    pub fn weight(self) -> f64 {
        match self {
            Self::MaxRetriesExceeded => 500.0,
            Self::StalenessTimeout => 100.0,
            Self::WorkerUnavailable => 50.0,
        }
    }
}

/// What a commit does to its task's entries: it may close the pending one, and then open another.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Filing {
    pub closes: Option<Resolution>,
    pub opens: Option<Opening>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Opening {
    pub reason: Reason,
    pub state: TaskState,
    pub minutes_in_state: i32,
    pub threshold_minutes: i32,
}

#[derive(Clone, Debug)]
pub struct DeadLetter {
    pub id: Uuid,
    pub task: TaskId,
    pub reason: Reason,
    pub status: Resolution,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub resolved_at: Option<DateTime<Utc>>,
    pub resolved_by: Option<String>,
    pub notes: Option<String>,
    pub metadata: Option<Payload>,
    pub minutes_open: f64,

    /// From here to `failed_steps` is the task as it was when the entry was made.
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
}

#[derive(Clone, Debug, Serialize)]
pub struct FailedStep {
    pub name: String,
    pub step_uuid: Uuid,
    pub attempts: u32,
    pub error: Box<RawValue>,
}
