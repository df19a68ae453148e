//! A task's phases, and the ways to end it early.

use std::rc::Rc;

use serde::Serialize;

use super::{Answers, BAD_REQUEST, Member, OK, Start, State, Step, Task};
use crate::workflows::model::template::{Definition, Handler, Role};

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    Running,
    Compensating,
    Finalizing,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Cause {
    /// Of no step, if it was failed by hand.
    Failure {
        step: Option<String>,
    },
    Staleness,
    Cancel,
}

impl Task {
    pub(super) fn cancel(&mut self, force: bool) -> Answers {
        let starts_children = |step: &Rc<Definition>| matches!(step.handler, Handler::Child { .. });
        let unwinds = self.template.has_clean_up() || self.template.steps.iter().any(starts_children);
        let is_finishing = self.cause.is_some() && !self.stops_attempts && self.is_busy_with(Role::Main);
        if self.status().is_final() {
            return BAD_REQUEST;
        } else if force || (!unwinds && self.phase == Phase::Running) {
            for at in self.positions(|step| !step.is_final()) {
                self.abandon(at, true);
                self.steps[at].enter(State::Cancelled);
            }
            (self.was_cut_off, self.start) = (true, Start::Begun);
            return OK;
        } else if self.phase == Phase::Running {
            self.unwind(Cause::Cancel);
        } else if !is_finishing {
            return BAD_REQUEST;
        }
        self.stops_attempts = true;
        self.halt();
        OK
    }

    pub(super) fn fail(&mut self) -> Answers {
        if self.has_ended() || self.phase != Phase::Running {
            return BAD_REQUEST;
        }
        self.is_given_up = false;
        self.unwind(Cause::Failure { step: None });
        self.halt();
        OK
    }

    pub(crate) fn can_go_stale(&self) -> bool {
        self.phase == Phase::Running && self.start == Start::Begun && self.status().is_active()
    }

    pub(super) fn give_up(&mut self) {
        if self.template.unwinds_on_failure() {
            self.unwind(Cause::Staleness);
            self.stops_attempts = true;
            return self.halt();
        }
        self.is_given_up = true;
        for at in self.positions(|step| step.is_under_way() && step.state != State::Group) {
            self.abandon(at, false);
            self.steps[at].enter(State::Error);
            self.steps[at].error_type = Some("task_stale");
        }
    }

    pub(super) fn unwind(&mut self, cause: Cause) {
        (self.phase, self.cause, self.start) = (Phase::Compensating, Some(cause), Start::Begun);
        for at in self.positions(|step| step.role() == Role::Output) {
            self.steps[at].enter(State::Cancelled);
        }
    }

    /// The main steps that a task which unwinds has yet to stop.
    pub(super) fn steps_to_halt(&self) -> Vec<usize> {
        let is_left_alone = |step: &Step| match step.state {
            State::Running => !self.stops_attempts,
            State::Error | State::Stopping => true,
            _ => step.is_final(),
        };
        self.positions(|step| !self.may_go_on(step) && !is_left_alone(step))
    }

    pub(super) fn halt(&mut self) {
        self.steps_to_halt().into_iter().for_each(|at| self.stop(at, State::Cancelled));
    }

    /// Ends a step from outside. A child must unwind first, and clean-up must not race with a handler.
    pub(super) fn stop(&mut self, at: usize, ends_as: State) {
        let step = &mut self.steps[at];
        step.was_called_off |= ends_as == State::Skipped;
        if step.state == State::Waiting && step.child.is_some() {
            self.cancel_child(at, false);
            self.steps[at].enter(State::Stopping);
        } else if (step.state, ends_as) == (State::Running, State::Cancelled) && self.template.has_clean_up()
        {
            step.has_unknown_effect = true;
            step.enter(State::Stopping);
        } else {
            self.abandon(at, false);
            self.steps[at].enter(ends_as);
        }
    }

    pub(super) fn enter_the_next_phase(&mut self) -> bool {
        let is_through = self.start == Start::Begun && self.steps.iter().all(|step| self.is_through(step));
        let has_unwound = !self.is_busy_with(Role::Main) && !self.is_busy_with(Role::Undo);
        let finally: Vec<_> =
            self.template.with_role(Role::Finally).map(|it| Step::new(it, Member::Whole)).collect();
        match self.phase {
            Phase::Running if is_through && !finally.is_empty() => {}
            Phase::Compensating if has_unwound && !finally.is_empty() => {}
            _ => return is_through && self.cause.is_none() && self.create_the_output_step(),
        }
        self.phase = Phase::Finalizing;
        self.steps.extend(finally);
        true
    }

    fn create_the_output_step(&mut self) -> bool {
        let (name, input) = (String::from("task:output"), self.template.output.clone());
        let is_missing = input.is_some() && self.step(&name).is_none();
        let definition = Rc::new(Definition { name, role: Role::Output, input, ..Definition::default() });
        self.steps.extend(is_missing.then(|| Step::new(&definition, Member::Whole)));
        is_missing
    }

    pub(super) fn is_busy_with(&self, role: Role) -> bool {
        self.steps.iter().any(|it| it.role() == role && !it.is_final() && it.state != State::Error)
    }

    /// False for the main steps of a task that unwinds.
    pub(crate) fn may_go_on(&self, step: &Step) -> bool {
        self.cause.is_none() || step.role() != Role::Main
    }
}
