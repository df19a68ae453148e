//! What a person can do to a step.

use super::{Answers, BAD_REQUEST, OK, State, Task};
use crate::workflows::model::event::Action;

impl Task {
    pub(super) fn act(&mut self, name: &str, action: &Action) -> Answers {
        let at = self.position(name);
        let step = &self.steps[at];
        let suits = match action {
            Action::Reset => step.state == State::Error,
            Action::Resolve => true,
            Action::Complete(output) => output.suits(&step.definition, &self.template),
        };
        if !suits || step.is_final() || step.state == State::Group || !self.may_go_on(step) {
            return BAD_REQUEST;
        }
        let rounds = self.members(step).count();
        self.abandon(at, false);
        self.is_given_up = false;
        let step = &mut self.steps[at];
        match action {
            Action::Reset => {
                step.enter(State::Pending);
                step.attempts = 0;
                let repeat = step.definition.repeat.as_ref().filter(|_| step.has_rounds());
                let used_up = repeat.filter(|it| rounds == it.max_rounds + step.extra_rounds);
                step.extra_rounds += used_up.map_or(0, |repeat| repeat.max_rounds);
            }
            Action::Resolve => step.enter(State::Resolved),
            Action::Complete(output) => step.complete_with(output),
        }
        OK
    }
}
