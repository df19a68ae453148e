//! A parent's side of `builtin.task`.

use serde_json::{Value, json};

use super::{ANY, State, Status, Task};

impl Task {
    pub(super) fn start_child(&mut self, at: usize, has_a_template: bool, waits: bool) {
        if !has_a_template {
            return self.fail_for_good(at, "child_not_started");
        }
        let step = &mut self.steps[at];
        step.children += 1;
        step.child = Some(format!("{}/{}@{}", self.path, step.name, step.children));
        match waits {
            true => step.enter(State::Waiting),
            false => step.complete(json!({ "task_uuid": ANY })),
        }
    }

    pub(super) fn cancel_child(&mut self, at: usize, force: bool) {
        let step = &self.steps[at];
        let awaited = step.child.clone().filter(|_| matches!(step.state, State::Waiting | State::Stopping));
        self.cancellations.extend(awaited.map(|child| (child, force)));
    }

    /// Returns whether this repairs a step that the child had failed.
    pub(super) fn hear_from_child(&mut self, child: &str, status: Status, output: Value) -> bool {
        let Some(at) = self.steps.iter().position(|step| step.child.as_deref() == Some(child)) else {
            return false;
        };
        let step = &self.steps[at];
        let is_awaited = matches!(step.state, State::Waiting | State::Stopping);
        let recovers = (step.state, status) == (State::Error, Status::Complete)
            && self.may_go_on(step)
            && !self.status().is_final();
        match status {
            _ if !is_awaited && !recovers => {}
            Status::Complete => self.steps[at].complete(output),
            _ if !self.may_go_on(step) => self.steps[at].enter(State::Cancelled),
            _ if self.is_called_off(step) => self.steps[at].enter(State::Skipped),
            _ if step.state == State::Stopping => self.fail_for_good(at, "handler_timeout"),
            Status::Error => self.fail_for_good(at, "child_failed"),
            Status::Cancelled => self.fail_for_good(at, "child_cancelled"),
            // It has been repaired since.
            _ => {}
        }
        recovers
    }
}
