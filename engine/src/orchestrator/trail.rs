use chrono::{DateTime, Utc};

use crate::workflow::{Changes, HistoryEntry, StepCounts, TaskState};

/// A longer history is read from the database.
const MAX_ENTRIES: usize = 64;

/// Every commit of a task so far, as the process that made them saw it. It shows the task with no read.
#[derive(Clone, Debug)]
pub(super) struct Trail {
    version: i64,
    pub state: TaskState,
    pub counts: StepCounts,
    pub has_checkpoints: bool,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub history: Vec<HistoryEntry>,
}

impl Trail {
    pub(super) fn first(changes: &Changes, at: DateTime<Utc>) -> Self {
        let task = &changes.task;
        Self {
            version: task.version,
            state: task.state(),
            counts: task.counts,
            has_checkpoints: task.marks.has_checkpoints,
            created_at: at,
            updated_at: at,
            history: changes.history(at),
        }
    }

    /// `None` once it would lack something: a commit made elsewhere, the names of a batch, or room.
    pub(super) fn extend(before: Option<Self>, changes: &Changes, at: DateTime<Utc>) -> Option<Self> {
        let (version, entries) = before.as_ref().map_or((0, 0), |trail| (trail.version, trail.history.len()));
        if changes.task.version != version + 1
            || !changes.data.is_empty()
            || entries + changes.steps.len() > MAX_ENTRIES
        {
            return None;
        }
        let latest = Self::first(changes, at);
        let Some(Self { created_at, updated_at, mut history, .. }) = before else { return Some(latest) };
        let updated_at = if latest.history.is_empty() { updated_at } else { at };
        history.extend(latest.history);
        Some(Self { created_at, updated_at, history, ..latest })
    }
}
