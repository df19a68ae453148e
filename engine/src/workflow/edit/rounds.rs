//! `repeat`. Each round is a step of its own. The step that repeats is a group: it judges `until` after each round,
//! and ends with the outcome of the last.

use super::TaskEdit;
use super::instances::too_many_steps;
use crate::workflow::task::{Due, Failure, Marks, Step, StepId, StepState};

impl TaskEdit {
    /// Starts the first round, or after `until` was false, the next.
    pub(super) fn begin_round(&mut self, group: StepId) {
        let (revision, step) = (self.revision(), self.step(group));
        let Some(repeat) = &revision.step(group.index()).flow.repeat else { return };
        let has_used_all =
            step.rounds > 0 && step.rounds % repeat.max_rounds == 0 && !step.has(Marks::EXTENDED);
        if has_used_all || step.rounds == u32::from(u16::MAX) {
            let problem = repeat.until.error(format!("was still false after {} rounds", step.rounds));
            return self.fail_step(group, step, Failure::of_step("rounds_exhausted", problem).into());
        } else if !self.has_room_for(1) {
            return self.fail_step(group, step, too_many_steps().into());
        }

        let open = step.moved_to(StepState::InProgress).with(Marks::GROUP).without(Marks::EXTENDED);
        self.set(group, Step { rounds: step.rounds + 1, ..open });
        let round = group.in_round(step.rounds + 1);
        if step.rounds == 0 || repeat.every.is_zero() {
            self.add_step(round, Marks::empty());
            self.make_ready(round);
        } else {
            self.add_step(round, Marks::PAUSING).timer = Some(Due::After(repeat.every));
        }
    }

    /// A round that was skipped or resolved by hand has no result for `until`, so it ends the loop.
    pub(super) fn end_round(&mut self, round: StepId) {
        let (group, state) = (round.in_round(0), self.step(round).state);
        let step = self.step(group);
        let ends_as = match state {
            StepState::Complete if !self.is_overtaken(group) => return self.judge_until(group),
            StepState::Complete => StepState::Skipped,
            other => other,
        };
        self.complete_without_result(group, step.moved_to(ends_as));
    }

    pub(super) fn judge_until(&mut self, group: StepId) {
        self.set(
            group,
            self.step(group).moved_to(StepState::InProgress).with(Marks::GROUP | Marks::EVALUATING),
        );
    }
}
