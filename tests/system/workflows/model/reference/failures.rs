//! What a failure for good leads to: it is tolerated, it blocks the task, or it unwinds it.

use super::{Cause, Member, State, Step, Task};
use crate::workflows::model::template::{Limit, Role};

impl Task {
    pub(super) fn fail_for_good(&mut self, at: usize, error_type: &'static str) {
        let step = &self.steps[at];
        let (role, name, goes_on) = (step.role(), step.name.clone(), self.may_go_on(step));
        // A round's failure is also that of the step or the instance that repeats.
        let looped = step.group.filter(|_| matches!(step.member, Member::Round(_)));
        let groups: Vec<_> = self.with_groups(step).filter_map(|it| it.group).collect();
        let (state, shared_with) = if goes_on && self.may_fail(step) {
            (State::Tolerated, Vec::from_iter(looped))
        } else if goes_on && role == Role::Main && self.template.unwinds_on_failure() {
            self.unwind(Cause::Failure { step: Some(name) });
            (State::Error, groups)
        } else {
            let is_early_undo = self.cause.is_none() && role == Role::Undo;
            let is_clean_up = matches!(role, Role::Undo | Role::Finally);
            self.steps[looped.unwrap_or(at)].was_passed_over |= is_clean_up && !is_early_undo;
            (State::Error, vec![])
        };
        for at in shared_with.into_iter().chain([at]) {
            self.steps[at].enter(state);
            self.steps[at].error_type = Some(error_type);
        }
    }

    /// What waits for a `for_each` in `finally` goes on once only failed instances are left.
    pub(super) fn pass_over_a_group(&mut self) -> bool {
        let is_held = |step: &Step| {
            (step.role(), step.state, step.was_passed_over) == (Role::Finally, State::Group, false)
                && step.has_instances()
                && self.members(step).all(|member| self.has_passed(member))
                && !self.members(step).all(Step::is_final)
        };
        let held = self.steps.iter().position(is_held);
        held.map(|at| self.steps[at].was_passed_over = true).is_some()
    }

    fn may_fail(&self, step: &Step) -> bool {
        let map = self.with_groups(step).skip(1).find(|group| group.has_instances());
        step.definition.continues
            || map.is_some_and(|map| self.tolerated_instances(map) < self.failures_allowed(map))
    }

    pub(crate) fn tolerated_instances(&self, map: &Step) -> usize {
        self.members(map).filter(|instance| instance.state == State::Tolerated).count()
    }

    pub(super) fn failures_allowed(&self, map: &Step) -> usize {
        match map.definition.max_failures {
            None => 0,
            Some(Limit::Count(count)) => count,
            Some(Limit::Percent(percent)) => self.members(map).count() * percent / 100,
        }
    }
}
