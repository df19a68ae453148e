//! One commit's work on one task.
//!
//! | Module | Has |
//! |---|---|
//! | `attempts` | What workers report |
//! | `commands` | What people and sweeps do |
//! | `dependencies` | What follows from a step being done |
//! | `failures` | What follows from its failing for good |
//! | `starting` | How a ready step starts, once its expressions are evaluated |
//! | `instances`, `rounds`, `waits`, `children` | The steps that are more than a handler's attempts |
//! | `stopping` | Steps that are ended from outside, by `skip_after` or by unwinding |
//! | `phases`, `undo` | A task's way from its last main step to its end |
//!
//! A step that becomes ready keeps its state until the caller either claims or enqueues it. So a step that
//! goes straight to a worker never touches the queue, and each step gets one row of history in a commit.

mod attempts;
mod changes;
mod children;
mod commands;
mod dependencies;
mod failures;
mod instances;
mod phases;
mod rounds;
mod starting;
mod stopping;
#[cfg(test)]
mod tests;
mod undo;
mod waits;

use std::collections::BTreeSet;
use std::mem;
use std::sync::Arc;

pub use self::attempts::ReportStatus;
pub(crate) use self::changes::{StepChange, StepData, TaskChanges};
pub(crate) use self::children::ChildEnd;
pub(crate) use self::starting::{Evaluation, Start};
use crate::template::{CompiledStep, Revision};
use crate::workflow::policy::{DeadLetterReason, DeadLetterStatus, NewDeadLetter};
use crate::workflow::task::{
    ClaimToken, Due, Marks, Notice, SentNotice, Step, StepId, StepState, Task, TaskFlags, TaskHeader, TaskId,
    TaskState, WorkerId,
};

/// Cancelling a task writes a row for each step in one statement, which must meet its deadline.
const MAX_STEPS: usize = 150_000;

#[derive(Debug)]
pub(crate) struct TaskEdit {
    changes: TaskChanges,
    ready: BTreeSet<StepId>,
    /// Steps that are ready, and are to be skipped in place of starting.
    overtaken: BTreeSet<StepId>,
    /// The task may be able to go on to its next phase, even if some steps are active.
    must_advance: bool,
    /// A step has changed since the task last tried to.
    has_moved: bool,
    /// The task's flags and last command when the edit began.
    before: (TaskFlags, Option<i64>),
}

impl TaskEdit {
    pub(crate) fn create(header: TaskHeader, start: Option<Due>) -> Self {
        let revision = header.revision.clone();
        let mut edit = Self::open(Task::before_creation(header));
        match start {
            Some(due) => edit.delay_start(due),
            None => revision.roots().iter().for_each(|root| edit.make_ready((*root).into())),
        }
        edit
    }

    /// A task as its first commit leaves it, if no worker has room.
    pub(crate) fn create_queued(header: TaskHeader) -> Task {
        let mut edit = Self::create(header, None);
        edit.take_ready().into_iter().for_each(|step| edit.enqueue(step));
        edit.finish().task
    }

    pub(crate) fn open(task: Task) -> Self {
        let (from, before) = (task.state(), (task.flags, task.last_command));
        let (steps, data, dead_letter, notices) = Default::default();
        let changes = TaskChanges {
            task,
            from,
            is_empty: true,
            reopened: false,
            found_stale: None,
            steps,
            data,
            dead_letter,
            notices,
            never_starts: false,
        };
        let (ready, overtaken) = Default::default();
        Self { changes, ready, overtaken, must_advance: false, has_moved: false, before }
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

    /// Does all that follows from the edit so far. Returns the steps that must now be given to [`Self::claim`] or
    /// [`Self::enqueue`].
    pub(crate) fn take_ready(&mut self) -> BTreeSet<StepId> {
        self.stop_ready_steps();
        while self.advance_if_due() {
            self.stop_ready_steps();
        }
        mem::take(&mut self.ready)
    }

    /// Returns the number of the attempt: the next, or the same for a step that has only saved a checkpoint.
    pub(crate) fn claim(&mut self, id: StepId, worker: WorkerId, token: ClaimToken) -> u32 {
        let step = self.step(id);
        let attempts = step.attempts + u32::from(step.state != StepState::InProgress);
        let running = step.moved_to(StepState::InProgress);
        self.set(id, Step { attempts, worker: Some(worker), token: Some(token), ..running });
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
        if self.changes.stops_in().is_some_and(TaskState::is_final) {
            self.tell_parent();
        }
        let Self { mut changes, before, .. } = self;
        if !changes.steps.is_empty() {
            changes.task.flags.remove(TaskFlags::STALLED);
        }
        changes.is_empty = changes.steps.is_empty()
            && changes.notices.is_empty()
            && (changes.task.flags, changes.task.last_command) == before;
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
        let has_unwound = state == TaskState::Error && task.flags.contains(TaskFlags::ENDED);
        if has_arrived && (state == TaskState::BlockedByFailures || has_unwound) {
            let reason = DeadLetterReason::MaxRetriesExceeded;
            dead_letter.opens.get_or_insert(NewDeadLetter {
                reason,
                state,
                minutes_in_state: 0,
                threshold_minutes: 0,
            });
        }
        if dead_letter.opens.is_some() {
            task.flags.insert(TaskFlags::HAS_DEAD_LETTERS);
        }
    }

    fn revision(&self) -> Arc<Revision> {
        self.task().header.revision.clone()
    }

    fn definition(&self, id: StepId) -> &CompiledStep {
        self.task().header.revision.step(id.index())
    }

    /// Whether the task has any of these.
    fn has(&self, flags: TaskFlags) -> bool {
        self.task().flags.intersects(flags)
    }

    fn send(&mut self, to: TaskId, notice: Notice, due: Option<Due>) {
        self.changes.notices.push(SentNotice { to, notice, due });
    }

    fn step(&self, id: StepId) -> Step {
        self.task().step(id).expect("the steps that `Task::steps_to_load` names are loaded before an edit")
    }

    /// Whether the step has started and not stopped, or starts in this edit.
    fn is_under_way(&self, id: StepId) -> bool {
        let step = self.step(id);
        step.is_active() || step.has(Marks::GROUP) || self.ready.contains(&id) || self.overtaken.contains(&id)
    }

    /// Creates a round or an undo. It has no history, so it need not be read.
    fn add_step(&mut self, id: StepId, marks: Marks) -> &mut StepChange {
        self.changes.task.put_step(id, Step::UNMADE, None);
        self.set(id, Step::INSTANCE.with(marks))
    }

    fn set(&mut self, id: StepId, step: Step) -> &mut StepChange {
        let (before, task) = (self.step(id), &mut self.changes.task);
        let after = Step { version: task.version + 1, ..step };
        task.counts.shift(before, after);
        task.put_step(id, after, None);
        self.has_moved = true;
        let change = self.changes.steps.entry(id).or_insert_with(|| StepChange::new(before).into());
        change.after = after;
        if after.state != before.state {
            change.timer = None;
            self.ready.remove(&id);
            self.overtaken.remove(&id);
        }
        change
    }
}
