//! A task's delayed start, and its way to its end:
//!
//! ```text
//! running ─ all done ───────────────────────────────────▶ finalizing ─▶ output ─▶ complete
//!    └───── a failure or a cancellation ─▶ compensating ─▶ finalizing ───────────▶ error, cancelled
//! ```
//!
//! Going on to the next phase reads every step. A commit that has not loaded them all leaves it to the next.

use std::mem;

use super::TaskEdit;
use super::changes::StepData;
use crate::template::{Role, StepIndex};
use crate::workflow::request::Command;
use crate::workflow::task::{
    Due, Marks, Notice, Payload, StepId, StepState, TaskFailure, TaskFlags, TaskState,
};

impl TaskEdit {
    pub(super) fn delay_start(&mut self, due: Due) {
        self.changes.task.flags.insert(TaskFlags::DELAYED);
        self.send(self.task().header.id, Notice::Start, Some(due));
    }

    /// Acts on a notice for the whole task, which must be fully loaded.
    pub(crate) fn receive(&mut self, notice: Notice) {
        match notice {
            Notice::Start if self.has(TaskFlags::DELAYED) => self.start_task(),
            Notice::Advance => self.must_advance |= self.has(TaskFlags::ADVANCE_DUE),
            Notice::Cancel => self.cancel_for_parent(Command::Cancel),
            Notice::ForceCancel => self.cancel_for_parent(Command::ForceCancel),
            Notice::Start | Notice::Check(_) => {}
        }
    }

    /// Steps may have been finished by hand meanwhile, so the ready ones are not only the roots.
    fn start_task(&mut self) {
        self.changes.task.flags.remove(TaskFlags::DELAYED);
        self.has_moved = true;
        for (id, step) in self.task().existing() {
            if id.position().is_none() && step.state == StepState::Pending && step.unmet == 0 {
                self.make_ready(id);
            }
        }
        self.fill_batches();
    }

    pub(super) fn end_delay_unstarted(&mut self) {
        self.changes.never_starts |= self.has(TaskFlags::DELAYED);
        self.changes.task.flags.remove(TaskFlags::DELAYED);
    }

    /// `how` may have `CANCELLED` and `STOPS_ATTEMPTS`.
    pub(super) fn unwind(&mut self, how: TaskFlags, failure: Option<TaskFailure>) {
        self.end_delay_unstarted();
        self.changes.task.flags.insert(TaskFlags::UNWINDING | how);
        let stored = failure.map(|failure| StepData {
            step: StepId::TASK,
            batch_id: None,
            value: Payload::of(&failure),
        });
        self.changes.data.extend(stored);
        self.must_advance = true;
    }

    /// Returns whether it tried.
    pub(super) fn advance_if_due(&mut self) -> bool {
        let is_idle = mem::take(&mut self.has_moved) && self.ready.is_empty() && self.has_more_phases();
        if !(mem::take(&mut self.must_advance) || is_idle)
            || self.has(TaskFlags::ENDED | TaskFlags::TIMED_OUT)
        {
            return false;
        }
        if !self.task().is_fully_loaded() {
            if !self.has(TaskFlags::ADVANCE_DUE) {
                self.changes.task.flags.insert(TaskFlags::ADVANCE_DUE);
                self.send(self.task().header.id, Notice::Advance, Some(Due::NOW));
            }
            return false;
        }
        self.changes.task.flags.remove(TaskFlags::ADVANCE_DUE);
        if self.has(TaskFlags::UNWINDING) {
            self.advance_unwinding();
        } else if self.ready.is_empty() && self.has_more_phases() && self.start_finally() {
            self.start_output();
        }
        true
    }

    /// Whether all that the current phase has started has ended, and the task may not simply be complete.
    fn has_more_phases(&self) -> bool {
        let (counts, revision) = (self.task().counts, &self.task().header.revision);
        match self.has(TaskFlags::UNWINDING) {
            true => counts.activity().is_none(),
            false => {
                let has_ending = revision.has_finally() || revision.output_step().is_some();
                has_ending && counts.task_state() == TaskState::Complete && !self.has(TaskFlags::DELAYED)
            }
        }
    }

    fn advance_unwinding(&mut self) {
        if !(self.stop_main_steps() && self.start_undos() && self.start_finally()) {
            return;
        }
        let mut clean_up = self.task().existing();
        clean_up.retain(|(id, _)| self.definition(*id).role != Role::Main);
        if clean_up.iter().all(|(_, step)| step.is_final()) {
            self.changes.task.flags.insert(TaskFlags::ENDED);
        }
    }

    /// Creates the `finally` steps. Returns true if there are none, or that was done before.
    fn start_finally(&mut self) -> bool {
        let revision = self.revision();
        if !revision.has_finally() || self.has(TaskFlags::FINALIZING) {
            return true;
        }
        self.changes.task.flags.insert(TaskFlags::FINALIZING);
        for (index, _) in (0..).zip(revision.steps()).filter(|(_, step)| step.role == Role::Finally) {
            let id = StepId::from(StepIndex(index));
            self.set(id, self.step(id).moved_to(StepState::Pending));
            if self.step(id).unmet == 0 {
                self.make_ready(id);
            }
        }
        false
    }

    fn start_output(&mut self) {
        if let Some(id) = self.task().header.revision.output_step().map(StepId::from)
            && self.step(id).state == StepState::Undecided
        {
            self.add_step(id, Marks::empty());
            self.make_ready(id);
        }
    }
}
