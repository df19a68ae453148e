//! `skip_after`.

use super::{Fate, Member, State, Step, Task};
use crate::workflows::model::template::Definition;

impl Task {
    pub(super) fn steps_to_call_off(&self) -> Vec<usize> {
        let is_due = |step: &Step| match step.state {
            State::Pending => self.is_unblocked(step) && self.has_room(step),
            State::Stopping => false,
            // Its task may have been given up while its child was unwinding.
            State::Error => !step.was_called_off,
            State::Group => self.members(step).all(Step::is_final),
            _ => !step.is_final(),
        };
        let tops: Vec<_> = self.template.steps.iter().filter(|top| self.is_too_late(top)).collect();
        let hangs = |step: &Step| tops.iter().any(|top| self.template.hangs_on(&step.definition, top));
        self.positions(|step| hangs(step) && self.may_go_on(step) && is_due(step) && !self.is_given_up)
    }

    pub(crate) fn is_called_off(&self, step: &Step) -> bool {
        let mut tops = self.template.steps.iter().filter(|top| self.is_too_late(top));
        tops.any(|top| self.template.hangs_on(&step.definition, top))
    }

    /// Whether the step that its `skip_after` names is done.
    fn is_too_late(&self, step: &Definition) -> bool {
        step.skip_after.as_ref().is_some_and(|name| {
            let mut awaited = self.made_from(name).peekable();
            let is_created = awaited.peek().is_some() && self.fate(self.template.get(name)) == Fate::Created;
            is_created && awaited.all(|it| self.has_passed(it) && self.is_reached(it))
        })
    }

    /// The instances of a batch can be finished by hand before that, and the batch is not done until then.
    pub(super) fn is_reached(&self, step: &Step) -> bool {
        !matches!(step.member, Member::Batch(_)) || self.parents(step).all(|parent| self.has_passed(parent))
    }
}
