//! `builtin.task`. A child is created in the commit that makes its parent's step wait, so there is exactly one. After
//! that the two tasks change separately, and tell each other by notices.
//!
//! A change to a waiting step removes its notices. So a child answers every cancellation with a new one, even if it has
//! ended already.

use super::TaskEdit;
use crate::workflow::request::Command;
use crate::workflow::task::{
    Due, Failure, Marks, Notice, Payload, Step, StepId, StepState, TaskFlags, TaskId,
};

/// A child that has ended, with its output or the reason why it has none.
#[derive(Clone, Debug)]
pub(crate) struct ChildEnd {
    pub child: TaskId,
    pub result: Result<Payload, Failure>,
}

impl TaskEdit {
    pub(super) fn start_child(&mut self, id: StepId, child: TaskId, waits: bool) {
        self.set(id, Step { child: Some(child), ..self.step(id) });
        self.begin_wait(id, Marks::empty(), self.definition(id).wait_limit().map(Due::After));
        if !waits {
            let result = Payload::of(&serde_json::json!({ "task_uuid": child.0 }));
            self.end_attempt(id, self.step(id), result.into(), 0.0);
        }
    }

    /// Cancels the step's child. The step waits on, until the child has unwound.
    pub(super) fn stop_child(&mut self, id: StepId, marks: Marks) {
        self.abandon_child(id, Notice::Cancel);
        self.set(id, self.step(id).with(Marks::STOPPING | marks)).timer = None;
    }

    /// Cancels the child that the step is waiting for, if there is one.
    pub(super) fn abandon_child(&mut self, id: StepId, cancel: Notice) {
        if let Some(child) = self.step(id).awaited_child() {
            self.send(child, cancel, Some(Due::NOW));
        }
    }

    pub(crate) fn record_child_end(&mut self, id: StepId, end: ChildEnd) {
        if !self.task().heeds_child(id, end.child, end.result.is_ok()) {
            return;
        }
        let step = self.step(id);
        match end.result {
            Ok(output) => self.end_attempt(id, step, output.into(), 0.0),
            Err(_) if self.must_stop(id) => self.end_stopped(id),
            Err(_) if step.has(Marks::TIMES_OUT) => self.fail_step(id, step, self.timed_out(id).into()),
            Err(failure) => self.fail_step(id, step, failure.into()),
        }
        if step.state == StepState::Error && self.changes.from.is_stopped() {
            self.reopen();
        }
    }

    /// The task's parent has cancelled it. If it is unwinding already, its end will be the answer.
    pub(super) fn cancel_for_parent(&mut self, cancel: Command) {
        if self.task().state().is_final() {
            self.tell_parent();
        } else if self.obey(cancel).is_err() {
            debug_assert!(self.has(TaskFlags::UNWINDING | TaskFlags::FINALIZING));
        }
    }

    pub(super) fn tell_parent(&mut self) {
        if let Some(parent) = self.task().header.parent.filter(|parent| parent.waits) {
            self.send(parent.task, Notice::Check(parent.step), None);
        }
    }
}
