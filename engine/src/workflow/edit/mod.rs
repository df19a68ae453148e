//! One commit's work on one task.
//!
//! `attempts` has what workers report, `dependencies` what follows from a step being done, `waits` the steps that the
//! engine runs itself, and `commands` what people and sweeps do.
//!
//! A step that becomes ready keeps its state until the caller either claims or enqueues it. So a step that
//! goes straight to a worker never touches the queue, and each step gets one row of history in a commit.

mod attempts;
mod changes;
mod commands;
mod dependencies;
#[cfg(test)]
mod tests;
mod waits;

use std::collections::BTreeSet;
use std::mem;

pub use self::attempts::ReportStatus;
pub(crate) use self::changes::{StepChange, StepData, TaskChanges};
use crate::workflow::policy::{DeadLetterReason, DeadLetterStatus, NewDeadLetter};
use crate::workflow::task::{
    ClaimToken, Step, StepId, StepState, Task, TaskFlags, TaskHeader, TaskState, WorkerId,
};

#[derive(Debug)]
pub(crate) struct TaskEdit {
    changes: TaskChanges,
    ready: BTreeSet<StepId>,
    /// The task's flags and last command when the edit began.
    before: (TaskFlags, Option<i64>),
}

impl TaskEdit {
    pub(crate) fn create(header: TaskHeader) -> Self {
        let revision = header.revision.clone();
        let mut edit = Self::open(Task::before_creation(header));
        revision.roots().iter().for_each(|root| edit.make_ready((*root).into()));
        edit
    }

    /// A task as its first commit leaves it, if no worker has room.
    pub(crate) fn create_queued(header: TaskHeader) -> Task {
        let mut edit = Self::create(header);
        edit.take_ready().into_iter().for_each(|step| edit.enqueue(step));
        edit.finish().task
    }

    pub(crate) fn open(task: Task) -> Self {
        let (from, before) = (task.state(), (task.flags, task.last_command));
        let (steps, data, dead_letter) = Default::default();
        let changes = TaskChanges {
            task,
            from,
            is_empty: true,
            reopened: false,
            found_stale: None,
            steps,
            data,
            dead_letter,
        };
        Self { changes, ready: BTreeSet::new(), before }
    }

    pub(crate) fn task(&self) -> &Task {
        &self.changes.task
    }

    /// Offers a step from the queue for [`Self::take_ready`], unless this edit has moved it on.
    pub(crate) fn add_queued(&mut self, id: StepId) {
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

    pub(crate) fn finish(mut self) -> TaskChanges {
        debug_assert!(self.ready.is_empty(), "a ready step was neither claimed nor enqueued");
        self.update_dead_letters();
        let Self { mut changes, before, .. } = self;
        if !changes.steps.is_empty() {
            changes.task.flags.remove(TaskFlags::STALLED);
        }
        changes.is_empty =
            changes.steps.is_empty() && (changes.task.flags, changes.task.last_command) == before;
        changes.task.version += i64::from(!changes.is_empty);
        changes
    }

    fn update_dead_letters(&mut self) {
        let TaskChanges { task, from, reopened, dead_letter, .. } = &mut self.changes;
        let state = task.state();
        let has_arrived = state != *from || *reopened;
        if task.flags.contains(TaskFlags::HAS_DEAD_LETTERS) {
            let is_overtaken = has_arrived && state.is_stopped() && state != TaskState::Error;
            dead_letter.closes = reopened
                .then_some(DeadLetterStatus::ManuallyResolved)
                .or(is_overtaken.then_some(DeadLetterStatus::Cancelled));
        }
        if has_arrived && state == TaskState::BlockedByFailures {
            let reason = DeadLetterReason::MaxRetriesExceeded;
            dead_letter.opens =
                Some(NewDeadLetter { reason, state, minutes_in_state: 0, threshold_minutes: 0 });
        }
        if dead_letter.opens.is_some() {
            task.flags.insert(TaskFlags::HAS_DEAD_LETTERS);
        }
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
        task.put_step(id, after, None);
        let fresh = || StepChange { before, after, outcome: None, note: None, checkpoint: None, timer: None };
        let change = self.changes.steps.entry(id).or_insert_with(|| fresh().into());
        change.after = after;
        change
    }
}
