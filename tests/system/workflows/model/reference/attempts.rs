//! Handing a step to a worker, and what its report does.

use serde_json::Value;

use super::{Answers, State, Task};
use crate::workflows::model::event::{Answer, Report, Retry};

/// One call of a handler.
#[derive(Clone)]
pub(crate) struct Run {
    pub step: String,
    pub assignment: Value,
    pub end: Option<End>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum End {
    /// With a result or a failure, which left the step in this state.
    Reported(State),
    Yielded,
    Revoked,
}

const RECORDED: Answers = &[Answer::Settled { recorded: true }];
const STALE: Answers = &[Answer::Settled { recorded: false }];
const RECORDED_OR_STALE: Answers = &[RECORDED[0], STALE[0]];

impl Task {
    pub(super) fn hand_out(&mut self, at: usize) {
        let continues = self.last_run(at).is_some_and(|run| run.end == Some(End::Yielded));
        let step = &mut self.steps[at];
        step.enter(State::Running);
        step.attempts += u32::from(!continues || step.attempts == 0);
        let step = &self.steps[at];
        self.runs.push(Run { step: step.name.clone(), assignment: self.assignment(step), end: None });
    }

    pub(super) fn report(&mut self, run: usize, report: &Report) -> Answers {
        let Run { step: name, end, .. } = &self.runs[run];
        let at = self.position(name);
        let is_latest = self.runs[run + 1..].iter().all(|later| later.step != *name);
        match *end {
            Some(_) if matches!(report, Report::Checkpoint { .. }) => return STALE,
            Some(End::Reported(state)) if is_latest && state == self.steps[at].state => return RECORDED,
            Some(End::Reported(_)) => return RECORDED_OR_STALE,
            Some(End::Yielded | End::Revoked) => return STALE,
            None => {}
        }

        let goes_on = self.may_go_on(&self.steps[at]);
        let step = &mut self.steps[at];
        let may_retry = goes_on && step.definition.retryable && step.attempts < step.definition.max_attempts;
        match *report {
            Report::Failure { .. } if step.state == State::Stopping => step.enter(State::Cancelled),
            Report::Checkpoint { cursor, delays } => {
                (step.cursor, step.has_unknown_effect) = (Some(cursor), true);
                step.enter(match (goes_on, delays) {
                    (false, _) => State::Cancelled,
                    (true, true) => State::Paused,
                    (true, false) => State::Enqueued,
                });
            }
            Report::Success(ref output) if output.suits(&step.definition, &self.template) => {
                step.complete_with(output);
            }
            Report::Success(_) => {
                step.has_unknown_effect = true;
                self.fail_for_good(at, "invalid_outcome");
            }
            Report::Failure { retry, timed_out } => {
                step.has_unknown_effect |= timed_out;
                let error_type = if timed_out { "handler_timeout" } else { "planned" };
                match retry {
                    Retry::AtOnce if may_retry => step.enter(State::Enqueued),
                    Retry::Later if may_retry => step.enter(State::WaitingForRetry),
                    _ => self.fail_for_good(at, error_type),
                }
            }
        }
        self.runs[run].end = Some(match (report, self.steps[at].state) {
            (Report::Checkpoint { .. }, _) => End::Yielded,
            (_, State::Enqueued) => End::Reported(State::WaitingForRetry),
            (_, state) => End::Reported(state),
        });
        RECORDED
    }

    /// Takes the step away from its worker or its child, without waiting for either.
    pub(super) fn abandon(&mut self, at: usize, force: bool) {
        self.cancel_child(at, force);
        if let Some(run) = self.runs.iter_mut().rfind(|run| run.step == self.steps[at].name) {
            self.steps[at].has_unknown_effect |= run.end.is_none();
            run.end.get_or_insert(End::Revoked);
        }
    }

    fn last_run(&self, at: usize) -> Option<&Run> {
        self.runs.iter().rfind(|run| run.step == self.steps[at].name)
    }
}
