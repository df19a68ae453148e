//! `for_each` and `repeat`.

use serde_json::Value;

use super::{Member, State, Step, Task};

impl Task {
    pub(super) fn create_instances(&mut self, at: usize, items: &[Value]) {
        self.steps[at].enter(State::Group);
        for (index, item) in items.iter().cloned().enumerate() {
            self.add_member(at, Member::Instance { index, item });
        }
    }

    /// Begins the first round, or decides what follows the last. `None` is an error in `until`.
    pub(super) fn judge_round(&mut self, at: usize) -> Option<()> {
        let step = &self.steps[at];
        let repeat = step.definition.repeat.as_ref().unwrap();
        let rounds = self.members(step).count();
        if let Some(last) = self.members(step).last()
            && self.value_of(&repeat.until, last)?.as_bool()?
        {
            let result = last.result.clone().unwrap();
            self.steps[at].complete(result);
        } else if rounds == repeat.max_rounds + step.extra_rounds {
            self.fail_for_good(at, "rounds_exhausted");
        } else {
            let state = if repeat.pauses && rounds > 0 { State::Paused } else { State::Pending };
            self.steps[at].enter(State::Group);
            self.add_member(at, Member::Round(rounds + 1)).enter(state);
        }
        Some(())
    }

    pub(super) fn close_a_group(&mut self) -> bool {
        let is_over = |step: &Step| {
            step.state == State::Group
                && self.may_go_on(step)
                && !self.is_called_off(step)
                && self.members(step).all(|member| self.is_through(member))
        };
        let Some(at) = self.steps.iter().position(is_over) else { return false };
        let group = &self.steps[at];
        if group.has_rounds() {
            let is_complete = self.members(group).last().unwrap().state == State::Complete;
            self.steps[at].enter(if is_complete { State::Evaluating } else { State::Resolved });
        } else if self.tolerated_instances(group) > self.failures_allowed(group) {
            self.fail_for_good(at, "instances_failed");
        } else {
            self.steps[at].enter(State::Complete);
        }
        true
    }

    pub(crate) fn members(&self, group: &Step) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(|step| step.group.is_some_and(|at| self.steps[at].name == group.name))
    }

    /// The step, and then each group that it is in.
    pub(super) fn with_groups<'a>(&'a self, step: &'a Step) -> impl Iterator<Item = &'a Step> {
        std::iter::successors(Some(step), |step| step.group.map(|at| &self.steps[at]))
    }

    fn add_member(&mut self, at: usize, member: Member) -> &mut Step {
        let group = &self.steps[at];
        let name = format!("{}{}", group.name, member.suffix());
        self.steps.push(Step { name, group: Some(at), ..Step::new(&group.definition, member) });
        self.steps.last_mut().unwrap()
    }
}
