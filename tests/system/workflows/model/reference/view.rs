//! What the engine should show, under its own field names.

use serde::Serialize;
use serde_json::{Value, json};

use super::{Cause, Phase, Start, State, Step, Task};
use crate::workflows::model::template::{Handler, Role};

/// Stands for a value that the reference does not know, such as a UUID or the words of a message.
pub(crate) const ANY: &str = "(anything)";

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    StepsInProcess,
    WaitingForRetry,
    WaitingForDependencies,
    BlockedByFailures,
    Complete,
    Error,
    Cancelled,
}

impl Status {
    pub(crate) fn is_final(self) -> bool {
        matches!(self, Self::Complete | Self::Error | Self::Cancelled)
    }

    pub(crate) fn is_active(self) -> bool {
        !self.is_final() && self != Self::BlockedByFailures
    }
}

impl State {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pending | Self::Evaluating => "pending",
            Self::Enqueued => "enqueued",
            Self::Running | Self::Stopping | Self::Waiting | Self::Paused | Self::Group => "in_progress",
            Self::WaitingForRetry => "waiting_for_retry",
            Self::Error | Self::Tolerated => "error",
            Self::Complete => "complete",
            Self::Resolved => "resolved_manually",
            Self::Skipped => "skipped",
            Self::Cancelled => "cancelled",
        }
    }
}

impl Task {
    /// It panics if the task hangs: if it is not over, nothing is under way, and no step can be repaired.
    pub(crate) fn status(&self) -> Status {
        let any = |states: &[State]| self.steps.iter().any(|step| states.contains(&step.state));
        let is_on_a_worker = |step: &Step| step.state == State::Stopping && step.child.is_none();
        if self.was_cut_off {
            Status::Cancelled
        } else if self.is_given_up {
            Status::Error
        } else if self.start != Start::Begun {
            Status::WaitingForDependencies
        } else if any(&[State::Evaluating, State::Enqueued, State::Running])
            || self.steps.iter().any(is_on_a_worker)
        {
            Status::StepsInProcess
        } else if any(&[State::WaitingForRetry]) {
            Status::WaitingForRetry
        } else if any(&[State::Waiting, State::Paused, State::Stopping]) {
            Status::WaitingForDependencies
        } else if !self.steps_to_halt().is_empty() || !self.steps_to_call_off().is_empty() {
            Status::StepsInProcess
        } else if self.steps.iter().any(|step| step.state == State::Error && self.may_go_on(step)) {
            Status::BlockedByFailures
        } else {
            assert!(!any(&[State::Pending, State::Group]), "the rules leave a step waiting for nothing");
            match self.cause {
                None => Status::Complete,
                Some(Cause::Cancel) => Status::Cancelled,
                Some(_) => Status::Error,
            }
        }
    }

    /// Not even a repair can reopen it.
    pub(crate) fn has_ended(&self) -> bool {
        self.status().is_final() && !self.is_given_up
    }

    /// The step for the output is seen only if it has failed.
    pub(crate) fn visible_steps(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(|step| step.role() != Role::Output || step.error_type.is_some())
    }

    /// What a user sees.
    pub(crate) fn view(&self) -> Value {
        let status = self.status();
        let count = |holds: fn(&Step) -> bool| self.visible_steps().filter(|step| holds(step)).count();
        let has_nothing_to_start = self.start != Start::Begun && self.steps.iter().all(Step::is_done);
        let tags = [format!("{}:true", self.template.name), "a".into(), "b".into(), "c".into()];
        json!({
            "status": status,
            "phase": self.phase,
            "failure": if self.was_cut_off { json!(ANY) } else { json!(self.failure()) },
            "output": (status == Status::Complete).then(|| self.output()),
            "tags": if self.template.has_tags { &tags[..] } else { &[] },
            "is_scheduled": self.start != Start::Begun,
            "is_explained": if has_nothing_to_start { json!(ANY) } else { json!(!self.has_ended()) },
            "execution_status": self.execution_status(),
            "total_steps": count(|_| true),
            "completed_steps": count(Step::is_done),
            "failed_steps": count(|step| matches!(step.state, State::Error | State::Tolerated)),
            "ready_steps": 0,
            "steps": self.visible_steps().map(|step| (&step.name, self.step_view(step))).collect::<Value>(),
            "dead_letter": self.dead_letters.last(),
        })
    }

    fn step_view(&self, step: &Step) -> Value {
        let known = |is_known: bool, value: Value| if is_known { value } else { json!(ANY) };
        let has_attempts = matches!(step.definition.handler, Handler::Offered | Handler::Missing);
        let is_before_its_round = step.state == State::Paused && step.input.is_none();
        let parents_through = self.parents(step).filter(|parent| self.is_through(parent)).count();
        json!({
            "current_state": if is_before_its_round { "pending" } else { step.state.name() },
            "tolerated": step.state == State::Tolerated,
            "attempts": known(has_attempts, step.attempts.into()),
            "total_parents": self.parents(step).count(),
            "completed_parents": known(self.cause.is_none(), parents_through.into()),
            "result": known(step.state == State::Complete, json!(self.result_of(step))),
            "error_type": known(step.state.name() == "error", json!(step.error_type)),
            "child": step.child,
        })
    }

    fn execution_status(&self) -> &'static str {
        let any = |states: &[State]| self.steps.iter().any(|step| states.contains(&step.state));
        let is_cleaning_up = self.phase != Phase::Running && self.status().is_active();
        if any(&[State::Error]) && !is_cleaning_up && self.status() != Status::Cancelled {
            "blocked_by_failures"
        } else if any(&[State::Enqueued, State::Running, State::Stopping, State::Waiting, State::Paused]) {
            "processing"
        } else if self.status() == Status::Complete {
            "all_complete"
        } else {
            "waiting_for_dependencies"
        }
    }
}
