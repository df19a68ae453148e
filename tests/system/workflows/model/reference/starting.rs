//! When a step may start, and what it does first.

use serde_json::Value;

use super::{Fate, Member, Start, State, Step, Task};
use crate::workflows::model::template::{Handler, Role};

impl Task {
    pub(super) fn start_steps(&mut self) -> bool {
        let mut has_started = false;
        for at in 0..self.steps.len() {
            let step = &self.steps[at];
            if self.is_unblocked(step) && self.has_room(step) && !self.is_called_off(step) {
                self.steps[at].enter(State::Evaluating);
                self.steps[at].child = None;
                has_started = true;
            }
        }
        has_started
    }

    /// Whether nothing but `parallelism` can be keeping `step` from starting.
    pub(crate) fn is_unblocked(&self, step: &Step) -> bool {
        if step.state != State::Pending || self.start != Start::Begun || !self.may_go_on(step) {
            return false;
        }
        match step.member {
            Member::Instance { .. } | Member::Round(_) | Member::Undo(_) => true,
            Member::Whole | Member::Batch(_) => {
                self.parents(step).all(|parent| self.has_passed(parent) && self.is_reached(parent))
                    && self.fate(&step.definition) == Fate::Created
            }
        }
    }

    /// Whether what waits for `step` may go on.
    pub(crate) fn has_passed(&self, step: &Step) -> bool {
        self.is_through(step) || step.was_passed_over
    }

    /// Whether `step` needs nothing more, not even a repair.
    pub(super) fn is_through(&self, step: &Step) -> bool {
        step.is_done() || (step.state == State::Tolerated && !self.awaits_its_undo(step))
    }

    pub(super) fn has_room(&self, step: &Step) -> bool {
        let is_counted = |it: &Step| {
            matches!(it.member, Member::Batch(_) | Member::Instance { .. }) && !it.was_passed_over
        };
        let Some(limit) = step.definition.parallelism.filter(|_| is_counted(step)) else { return true };
        let siblings = self.steps.iter().filter(|it| it.definition.name == step.definition.name);
        siblings.filter(|it| is_counted(it) && it.is_under_way()).count() < limit
    }

    /// Judges `when`, and then `for_each` or `input`. `None` is an error in one of them.
    pub(super) fn evaluate(&mut self, at: usize) -> Option<()> {
        let step = &self.steps[at];
        let definition = step.definition.clone();
        let has_begun = step.input.is_some() || self.members(step).next().is_some();
        if let Some(when) = definition.when.as_ref().filter(|_| step.group.is_none() && !has_begun)
            && !self.value_of(when, step)?.as_bool()?
        {
            self.steps[at].enter(State::Skipped);
        } else if step.has_instances() {
            let items = self.value_of(definition.for_each.as_ref().unwrap(), step)?;
            self.create_instances(at, items.as_array()?);
        } else if step.has_rounds() {
            self.judge_round(at)?;
        } else {
            let values = definition.input.iter().flatten().map(|it| self.value_of(it, step));
            let values = step.input.clone().or_else(|| values.collect::<Option<Value>>())?;
            self.steps[at].input = Some(values.clone());
            match definition.handler {
                _ if definition.role == Role::Output => self.steps[at].complete(values),
                Handler::Offered | Handler::Missing => self.steps[at].enter(State::Enqueued),
                Handler::Child { ref template, waits } => self.start_child(at, template.is_some(), waits),
                _ => self.begin_to_wait(at),
            }
        }
        Some(())
    }
}
