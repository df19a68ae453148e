//! Which steps are undone, and in what order.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use super::{Member, State, Step, Task};
use crate::workflows::model::template::Role;

impl Task {
    pub(super) fn create_undos(&mut self) -> bool {
        let is_due = |at: &usize| match self.steps[*at].state {
            State::Tolerated => true,
            _ => self.cause.is_some() && !self.is_busy_with(Role::Main) && self.is_its_turn(*at),
        };
        let waiting = self.positions(|step| self.needs_undoing(step) && self.undo_of(step).is_none());
        let due: Vec<_> = waiting.into_iter().filter(is_due).collect();
        for &at in &due {
            let step = &self.steps[at];
            let undo = Step::new(step.definition.compensate.as_ref().unwrap(), Member::Undo(at));
            self.steps.push(Step { name: self.name_of_undo(at), ..undo });
        }
        !due.is_empty()
    }

    pub(crate) fn needs_undoing(&self, step: &Step) -> bool {
        step.definition.compensate.is_some()
            && step.calls_its_handler()
            && (step.state == State::Complete || step.has_unknown_effect)
    }

    pub(crate) fn undo_of(&self, step: &Step) -> Option<&Step> {
        self.steps
            .iter()
            .find(|undo| matches!(undo.member, Member::Undo(at) if self.steps[at].name == step.name))
    }

    fn name_of_undo(&self, at: usize) -> String {
        let Step { name, definition, member, .. } = &self.steps[at];
        match (member, self.made_from(&definition.name).position(|it| it.name == *name)) {
            (Member::Batch(_), Some(position)) => format!("undo:{}[{position}]", definition.name),
            _ => format!("undo:{name}"),
        }
    }

    /// Whether a tolerated failure, or that of one of its rounds, has yet to be undone.
    pub(super) fn awaits_its_undo(&self, step: &Step) -> bool {
        let failed = self.members(step).chain([step]).filter(|it| it.state == State::Tolerated);
        failed.filter(|it| self.needs_undoing(it)).any(|it| !self.undo_of(it).is_some_and(Step::is_done))
    }

    fn is_its_turn(&self, at: usize) -> bool {
        let step = &self.steps[at];
        let (mut has_begun, mut is_held, mut places_taken) = (false, false, BTreeSet::new());
        for (other_at, other) in self.steps.iter().enumerate().filter(|(_, it)| self.needs_undoing(it)) {
            let undo = self.undo_of(other);
            let is_open = undo.is_none_or(|undo| !undo.is_final() && undo.state != State::Error);
            if other.state == State::Tolerated || self.template.is_below(&other.definition, &step.definition)
            {
                is_held |= is_open;
            } else if other.definition.name == step.definition.name {
                has_begun |= undo.is_some();
                // An undo that is retried by hand is out of the order.
                if is_open && !undo.is_some_and(|undo| undo.was_passed_over) {
                    match self.instance_at(other_at).cmp(&self.instance_at(at)) {
                        Ordering::Less => places_taken.extend([self.instance_at(other_at)]),
                        Ordering::Equal if other_at > at => return false,
                        _ => {}
                    }
                }
            }
        }
        (has_begun || !is_held) && step.definition.parallelism.is_none_or(|limit| places_taken.len() < limit)
    }

    /// The position of the step or the instance that this one is, or is a round of.
    fn instance_at(&self, at: usize) -> usize {
        self.steps[at].group.filter(|_| matches!(self.steps[at].member, Member::Round(_))).unwrap_or(at)
    }
}
