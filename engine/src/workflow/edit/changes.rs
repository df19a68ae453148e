//! The result of an edit: what a commit must store for one task.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::workflow::policy::{DeadLetterChange, EventSource, StaleReport};
use crate::workflow::request::AuditNote;
use crate::workflow::task::{
    Batch, Checkpoint, Outcome, Payload, Step, StepId, StepState, StepTable, Task, TaskState,
};
use crate::workflow::view::HistoryEntry;

/// What to store for a task.
#[derive(Debug)]
pub(crate) struct TaskChanges {
    /// As it will be afterwards.
    pub task: Task,
    pub from: TaskState,
    pub is_empty: bool,
    /// A manual action has reopened it after it had stopped.
    pub reopened: bool,
    pub found_stale: Option<StaleReport>,
    /// Boxed, because a B-tree node has room for eleven values even if it holds one.
    pub steps: BTreeMap<StepId, Box<StepChange>>,
    pub data: Vec<StepData>,
    pub dead_letter: DeadLetterChange,
}

#[derive(Debug)]
pub(crate) struct StepChange {
    pub before: Step,
    pub after: Step,
    pub outcome: Option<Outcome>,
    pub note: Option<AuditNote>,
    pub checkpoint: Option<Checkpoint>,
    /// When a retry, or the end of a wait, is due.
    pub timer: Option<Duration>,
}

/// Something written once for a step: an instance's cursor, a batch's shared input, or an early signal.
#[derive(Debug)]
pub(crate) struct StepData {
    pub step: StepId,
    pub batch_id: Option<String>,
    pub value: Payload,
}

impl TaskChanges {
    /// The rows that a commit at this time appends.
    pub(crate) fn history(&self, at: DateTime<Utc>) -> Vec<HistoryEntry> {
        let entries = self.steps.iter().map(|(id, change)| HistoryEntry {
            step: *id,
            version: self.task.version,
            at,
            from_state: change.before.state,
            state: change.after.state,
            attempts: change.after.attempts as i32,
            due_at: change.timer.map(|delay| at + delay),
            has_outcome: change.outcome.is_some(),
            has_note: change.note.is_some(),
        });
        entries.collect()
    }

    /// The state in which this commit finishes or blocks the task. `None` if it runs on, or was in that state already.
    pub(crate) fn stops_in(&self) -> Option<TaskState> {
        Some(self.task.state()).filter(|state| state.is_stopped() && (*state != self.from || self.reopened))
    }

    /// The outcomes that may publish durable events.
    pub(crate) fn event_sources(&self) -> impl Iterator<Item = EventSource<'_>> {
        let task = &self.task.header;
        self.steps.iter().filter(|(id, _)| !task.revision.step(id.index()).events.is_empty()).filter_map(
            move |(id, change)| {
                Some(EventSource { task, id: *id, step: change.after, outcome: change.outcome.as_ref()? })
            },
        )
    }

    pub(crate) fn batch_of(&self, id: StepId) -> Option<&Batch> {
        self.task.batches.get(&id.index()).filter(|_| id.position().is_none())
    }
}

impl StepChange {
    pub(crate) fn enters(&self) -> Option<StepTable> {
        // A signal with no time limit waits in no table at all.
        self.after.table().filter(|place| *place != StepTable::Timers || self.timer.is_some())
    }

    /// A worker is running the step, and does not know that it has ended.
    pub(crate) fn revokes_claim(&self) -> bool {
        self.before.table() == Some(StepTable::Claims)
            && self.after.token.is_none()
            && self.after.state != StepState::Enqueued
    }
}
