//! The result of an edit: what a commit must store for one task.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};

use crate::workflow::policy::{DeadLetterChange, EventSource, StaleReport};
use crate::workflow::request::AuditNote;
use crate::workflow::task::{
    Batch, Checkpoint, Due, Marks, Outcome, Payload, SentNotice, Step, StepId, StepState, StepTable, Task,
    TaskState,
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
    pub notices: Vec<SentNotice>,
    /// It has ended before its delay did, so the notice of its start is withdrawn.
    pub never_starts: bool,
}

/// Its large parts are boxed, since the many changes of a fan-out have none of them.
#[derive(Debug)]
pub(crate) struct StepChange {
    pub before: Step,
    pub after: Step,
    pub outcome: Option<Box<Outcome>>,
    pub note: Option<Box<AuditNote>>,
    pub checkpoint: Option<Box<Checkpoint>>,
    /// When a retry, or the end of a wait, is due.
    pub timer: Option<Due>,
    /// The value of its `input`.
    pub input: Option<Payload>,
    /// The key of the signal that it begins to await.
    pub signal_key: Option<String>,
    /// The outcome is that of one of its rounds or instances, which has published the events for it.
    pub is_outcome_copied: bool,
}

/// Something written once for a step: an instance's cursor or item, a batch's shared input, or an early signal.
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
            due_at: change.timer.map(|due| due.time(at)),
            has_outcome: change.outcome.is_some(),
            has_note: change.note.is_some(),
            marks: change.after.marks,
            child: change.after.child,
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
                let outcome = change.outcome.as_ref().filter(|_| !change.is_outcome_copied)?;
                Some(EventSource { task, id: *id, step: change.after, outcome })
            },
        )
    }

    pub(crate) fn batch_of(&self, id: StepId) -> Option<&Batch> {
        self.task.batches.get(&id.index()).filter(|_| id == id.index().into())
    }
}

impl StepChange {
    pub(super) fn new(before: Step) -> Self {
        let (outcome, note, checkpoint, timer, input, signal_key) = Default::default();
        Self {
            before,
            after: before,
            outcome,
            note,
            checkpoint,
            timer,
            input,
            signal_key,
            is_outcome_copied: false,
        }
    }

    pub(crate) fn enters(&self) -> Option<StepTable> {
        // A signal with no time limit waits in no table at all.
        let has_timer = self.timer.is_some() || self.after.has(Marks::EVALUATING);
        self.after.table().filter(|place| *place != StepTable::Timers || has_timer)
    }

    /// A worker is running the step, and does not know that it has ended or must stop.
    pub(crate) fn revokes_claim(&self) -> bool {
        let has_ended = self.after.token.is_none() && self.after.state != StepState::Enqueued;
        self.before.table() == Some(StepTable::Claims) && (has_ended || self.after.has(Marks::STOPPING))
    }
}
