//! What follows when a step has failed for good.

use super::TaskEdit;
use crate::template::{Role, TaskFailurePolicy};
use crate::workflow::task::{Marks, Outcome, Step, StepId, StepState, TaskFailure, TaskFlags};

impl TaskEdit {
    pub(super) fn fail_step(&mut self, id: StepId, step: Step, outcome: Outcome) {
        let failed = step.ended_as(StepState::Error);
        if self.tolerates(id) {
            return self.tolerate(id, failed, outcome);
        }
        self.set_and_count(id, failed).outcome = Some(outcome.clone().into());
        match self.definition(id).role {
            Role::Main if self.has(TaskFlags::UNWINDING) => {}
            Role::Main if self.unwinds_on_failure() => {
                let message = outcome.result.as_ref().err().map(|failure| failure.message.clone());
                self.unwind(
                    TaskFlags::empty(),
                    Some(TaskFailure { step: Some(id), message: message.unwrap_or_default() }),
                );
                self.fail_groups_of(id, &outcome);
            }
            Role::Main | Role::Output => self.advance_batch_of(id),
            // The dependents of the failure that it undoes must wait for its repair.
            Role::Undo(_) if failed.has(Marks::EARLY_UNDO) && !self.has(TaskFlags::UNWINDING) => {}
            Role::Undo(_) => self.pass_over(id),
            Role::Finally => self.pass_over(id.in_round(0)),
        }
    }

    pub(super) fn unwinds_on_failure(&self) -> bool {
        self.task().header.revision.outline().on_failure == Some(TaskFailurePolicy::Fail)
    }

    fn tolerates(&self, id: StepId) -> bool {
        let flow = &self.definition(id).flow;
        let is_within_limit = || {
            let (failed, allowed) = self.failures_among(id.index());
            failed < allowed
        };
        let is_allowed = flow.continues_on_failure
            || (flow.max_failures.is_some() && id.position().is_some() && is_within_limit());
        is_allowed && !self.task().has_halted(id)
    }

    /// A round's failure is also that of the step or the instance that repeats.
    fn tolerate(&mut self, id: StepId, failed: Step, outcome: Outcome) {
        let (whole, needs_undo) = (id.in_round(0), failed.has(Marks::EFFECT_UNKNOWN));
        let mut failed = failed.with(Marks::TOLERATED);
        if whole != id {
            self.set(id, failed).outcome = Some(outcome.clone().into());
            failed = self.step(whole).moved_to(StepState::Error).with(Marks::TOLERATED);
        }
        if id.position().is_some() {
            self.batch(id.index()).tolerated += 1;
        }
        let change = match needs_undo {
            true => self.set_and_count(whole, failed.with(Marks::AWAITS_UNDO)),
            false => self.complete_without_result(whole, failed),
        };
        (change.outcome, change.is_outcome_copied) = (Some(outcome.into()), whole != id);
        if needs_undo {
            self.undo_early(id);
            self.advance_batch_of(whole);
        }
    }

    /// Lets the rest of the clean-up go on without this step.
    pub(super) fn pass_over(&mut self, id: StepId) {
        let step = self.step(id);
        if self.counted_position(id).is_some() {
            let batch = self.batch(id.index());
            batch.note_passed_over();
            if step.has(Marks::GROUP) {
                batch.note_stopped();
            }
            self.set(id, step.with(Marks::PASSED_OVER));
            return self.advance_instances(id.index());
        }
        // An undo that is retried by hand may have held others up again.
        if !step.has(Marks::PASSED_OVER) || self.definition(id).role != Role::Finally {
            self.pass_on(id);
            self.set(id, self.step(id).with(Marks::PASSED_OVER));
        }
    }

    /// So that `finally` finds the failure under the name that the template gives the step.
    fn fail_groups_of(&mut self, id: StepId, outcome: &Outcome) {
        for group in [id.in_round(0), id.index().into()] {
            if self.step(group).has(Marks::GROUP) {
                let change = self.set(group, self.step(group).moved_to(StepState::Error));
                (change.outcome, change.is_outcome_copied) = (Some(outcome.clone().into()), true);
            }
        }
    }
}
