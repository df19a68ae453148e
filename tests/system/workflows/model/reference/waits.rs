//! Sleeps, signals and timers.

use serde_json::json;

use super::{Answers, BAD_REQUEST, CONFLICT, Fate, KEPT_FOR_LATER, Member, OK, Start, State, Step, Task};
use crate::workflows::model::event::{Outcome, Output};
use crate::workflows::model::template::{Definition, Handler, Role};

impl Task {
    pub(super) fn begin_to_wait(&mut self, at: usize) {
        let step = &mut self.steps[at];
        step.enter(State::Waiting);
        step.is_due = matches!(step.definition.handler, Handler::SleepUntil { has_passed: true });
    }

    pub(super) fn signal(&mut self, name: &str, output: &Output) -> Answers {
        // A step that repeats passes it on to its current round.
        let step =
            self.step(name).map(|it| self.members(it).last().filter(|_| it.has_rounds()).unwrap_or(it));
        let definition = step.map_or_else(|| self.template.get(name), |step| &step.definition);
        let name = step.map_or(name, |step| &step.name).to_owned();
        let is_early = step.is_none_or(|step| step.state == State::Pending && step.member == Member::Whole)
            && definition.for_each.is_none()
            && definition.repeat.is_none()
            && self.fate(definition) != Fate::Dropped;
        let is_awaited = step.is_some_and(|step| step.state == State::Waiting);
        let is_too_late = self.status().is_final() || (self.cause.is_some() && definition.role == Role::Main);
        if !(is_early || is_awaited) || is_too_late || self.signals.contains_key(&name) {
            return CONFLICT;
        } else if !definition.admits(output) {
            return BAD_REQUEST;
        }
        self.signals.insert(name, output.clone());
        if is_early { KEPT_FOR_LATER } else { OK }
    }

    pub(super) fn let_time_pass(&mut self) {
        if self.start == Start::Scheduled {
            self.start = Start::Due;
        }
        self.steps.iter_mut().for_each(|step| step.is_due = step.has_a_timer());
    }

    pub(super) fn fire_timer(&mut self, at: usize) {
        let step = &mut self.steps[at];
        match (step.state, &step.definition.handler) {
            (State::Paused, _) if step.input.is_none() => step.enter(State::Pending),
            (State::Paused | State::WaitingForRetry, _) => step.enter(State::Enqueued),
            (_, Handler::Signal { .. }) => self.fail_for_good(at, "handler_timeout"),
            (_, Handler::Child { .. }) => self.stop(at, State::Error),
            _ => step.complete(json!({})),
        }
    }
}

impl Step {
    pub(crate) fn has_a_timer(&self) -> bool {
        let sleeps = matches!(self.definition.handler, Handler::Sleep | Handler::SleepUntil { .. });
        matches!(self.state, State::Paused | State::WaitingForRetry)
            || (self.state == State::Waiting && (sleeps || self.definition.times_out))
    }

    pub(crate) fn awaited_key(&self) -> Option<&'static str> {
        match self.definition.handler {
            Handler::Signal { key, .. } if self.state == State::Waiting => key,
            _ => None,
        }
    }
}

impl Definition {
    /// Whether a signal with this body keeps to the step's schema.
    pub(super) fn admits(&self, output: &Output) -> bool {
        !matches!(
            (&self.handler, &output.outcome),
            (Handler::Signal { has_schema: true, .. }, Outcome::Malformed)
        )
    }
}
