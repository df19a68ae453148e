//! An entry in the dead-letter queue records an investigation. Editing one never changes its task.

use serde::{Deserialize, Serialize};

use crate::workflow::task::TaskState;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum DeadLetterReason {
    MaxRetriesExceeded,
    StalenessTimeout,
    WorkerUnavailable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, sqlx::Type)]
#[serde(rename_all(deserialize = "snake_case"))]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum DeadLetterStatus {
    Pending,
    ManuallyResolved,
    PermanentlyFailed,
    Cancelled,
}

impl DeadLetterReason {
    pub(crate) const ALL: [Self; 3] =
        [Self::MaxRetriesExceeded, Self::StalenessTimeout, Self::WorkerUnavailable];

    /// A new entry ranks as if it had already waited this many minutes.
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
pub(crate) struct DeadLetterChange {
    pub closes: Option<DeadLetterStatus>,
    pub opens: Option<NewDeadLetter>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct NewDeadLetter {
    pub reason: DeadLetterReason,
    pub state: TaskState,
    pub minutes_in_state: i32,
    pub threshold_minutes: i32,
}
