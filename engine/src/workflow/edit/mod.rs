//! One commit's work on one task.
//!
//! `attempts` has what workers report, `graph` what follows from a step being done, `waits` the steps that
//! the engine runs itself, and `commands` what people and sweeps do.
//!
//! A step that becomes ready keeps its state until the caller either claims or enqueues it. So a step that
//! goes straight to a worker never touches the queue, and each step gets one row of history in a commit.

mod attempts;
mod commands;
mod graph;
#[cfg(test)]
mod tests;
mod waits;

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::time::Duration;

use chrono::{DateTime, Utc};

pub use self::attempts::Verdict;
use super::dead_letter::{Filing, Opening};
use super::{
    Checkpoint, ClaimToken, Header, HistoryEntry, Marks, Note, Occasion, Outcome, Payload, Place, Reason,
    Resolution, Stall, Step, StepId, StepState, Task, TaskState, WorkerId,
};

#[derive(Debug)]
pub(crate) struct Edit {
    changes: Changes,
    ready: BTreeSet<StepId>,
    marks_before: Marks,
}

/// What to store for a task.
#[derive(Debug)]
pub(crate) struct Changes {
    /// As it will be afterwards.
    pub task: Task,
    pub from: TaskState,
    pub is_empty: bool,
    /// A manual action has brought it back from rest.
    pub reopened: bool,
    pub found_stale: Option<Stall>,
    /// Boxed, since even a map of one has room for eleven.
    pub steps: BTreeMap<StepId, Box<StepChange>>,
    pub data: Vec<StepData>,
    pub filing: Filing,
}

#[derive(Debug)]
pub(crate) struct StepChange {
    pub before: Step,
    pub after: Step,
    pub outcome: Option<Outcome>,
    pub note: Option<Note>,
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

impl Edit {
    pub(crate) fn create(header: Header) -> Self {
        let revision = header.revision.clone();
        let mut edit = Self::open(Task::unborn(header));
        revision.roots().iter().for_each(|root| edit.make_ready((*root).into()));
        edit
    }

    /// A task as its first commit leaves it, if no worker has room.
    pub(crate) fn create_queued(header: Header) -> Task {
        let mut edit = Self::create(header);
        edit.take_ready().into_iter().for_each(|step| edit.enqueue(step));
        edit.finish().task
    }

    pub(crate) fn open(task: Task) -> Self {
        let (from, marks_before) = (task.state(), task.marks);
        let (steps, data, filing) = Default::default();
        let changes =
            Changes { task, from, is_empty: true, reopened: false, found_stale: None, steps, data, filing };
        Self { changes, ready: BTreeSet::new(), marks_before }
    }

    pub(crate) fn task(&self) -> &Task {
        &self.changes.task
    }

    /// Offers a step from the queue for [`Self::take_ready`], unless this edit has moved it on.
    pub(crate) fn offer(&mut self, id: StepId) {
        if self.step(id).state == StepState::Enqueued && !self.changes.steps.contains_key(&id) {
            self.ready.insert(id);
        }
    }

    /// The steps that must now be given to [`Self::claim`] or [`Self::enqueue`].
    pub(crate) fn take_ready(&mut self) -> BTreeSet<StepId> {
        mem::take(&mut self.ready)
    }

    /// Returns the number of the attempt: the next, or the same for a step that has only saved a checkpoint.
    pub(crate) fn claim(&mut self, id: StepId, worker: WorkerId, token: ClaimToken) -> u32 {
        let step = self.step(id);
        let attempts = step.attempts + u32::from(step.state != StepState::InProgress);
        self.set(
            id,
            Step { state: StepState::InProgress, attempts, worker: Some(worker), token: Some(token), ..step },
        );
        attempts
    }

    /// An attempt that goes back to the queue unfinished is not counted, since its next claim will be.
    pub(crate) fn enqueue(&mut self, id: StepId) {
        let step = self.step(id);
        if step.state != StepState::Enqueued {
            let attempts = step.attempts - u32::from(step.state == StepState::InProgress);
            self.set(id, Step { attempts, ..step.moved_to(StepState::Enqueued) });
        }
    }

    pub(crate) fn finish(mut self) -> Changes {
        debug_assert!(self.ready.is_empty(), "a ready step was neither claimed nor enqueued");
        self.file_dead_letters();
        let Self { mut changes, marks_before, .. } = self;
        changes.task.marks.stalled &= changes.steps.is_empty();
        changes.is_empty = changes.steps.is_empty() && changes.task.marks == marks_before;
        changes.task.version += i64::from(!changes.is_empty);
        changes
    }

    fn file_dead_letters(&mut self) {
        let Changes { task, from, reopened, filing, .. } = &mut self.changes;
        let state = task.state();
        let has_arrived = state != *from || *reopened;
        if task.marks.has_dead_letters {
            let is_overtaken = has_arrived && state.rests() && state != TaskState::Error;
            filing.closes = reopened
                .then_some(Resolution::ManuallyResolved)
                .or(is_overtaken.then_some(Resolution::Cancelled));
        }
        if has_arrived && state == TaskState::BlockedByFailures {
            let reason = Reason::MaxRetriesExceeded;
            filing.opens = Some(Opening { reason, state, minutes_in_state: 0, threshold_minutes: 0 });
        }
        task.marks.has_dead_letters |= filing.opens.is_some();
    }

    fn make_ready(&mut self, id: StepId) {
        match self.task().header.revision.step(id.index()).wait {
            Some(wait) => self.begin_wait(id, wait),
            None => drop(self.ready.insert(id)),
        }
    }

    fn step(&self, id: StepId) -> Step {
        self.task().step(id).expect("the steps that `Task::missing_for` names are loaded before an edit")
    }

    fn set(&mut self, id: StepId, step: Step) -> &mut StepChange {
        let (before, task) = (self.step(id), &mut self.changes.task);
        let after = Step { version: task.version + 1, ..step };
        task.counts.shift(before, after);
        task.learn(id, after, None);
        let fresh = || StepChange { before, after, outcome: None, note: None, checkpoint: None, timer: None };
        let change = self.changes.steps.entry(id).or_insert_with(|| fresh().into());
        change.after = after;
        change
    }
}

impl Changes {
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

    /// The state in which this commit leaves the task at rest, if it was not there already.
    pub(crate) fn comes_to_rest(&self) -> Option<TaskState> {
        Some(self.task.state()).filter(|state| state.rests() && (*state != self.from || self.reopened))
    }

    /// The outcomes that durable events may tell of.
    pub(crate) fn occasions(&self) -> impl Iterator<Item = Occasion<'_>> {
        let task = &self.task.header;
        self.steps.iter().filter(|(id, _)| !task.revision.step(id.index()).events.is_empty()).filter_map(
            move |(id, change)| {
                Some(Occasion { task, id: *id, step: change.after, outcome: change.outcome.as_ref()? })
            },
        )
    }

    pub(crate) fn batch_of(&self, id: StepId) -> Option<&super::Batch> {
        self.task.batches.get(&id.index()).filter(|_| id.position().is_none())
    }
}

impl StepChange {
    pub(crate) fn enters(&self) -> Option<Place> {
        // A signal with no time limit waits in no table at all.
        self.after.place().filter(|place| *place != Place::Timers || self.timer.is_some())
    }

    /// A worker is running the step, and does not know that it has ended.
    pub(crate) fn ends_a_claim_unasked(&self) -> bool {
        self.before.place() == Some(Place::Claims)
            && self.after.token.is_none()
            && self.after.state != StepState::Enqueued
    }
}
