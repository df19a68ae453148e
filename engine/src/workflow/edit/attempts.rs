//! How an attempt on a worker ends.

use super::TaskEdit;
use crate::workflow::policy::retry;
use crate::workflow::task::{
    Checkpoint, Claim, Due, Failure, Marks, Outcome, Step, StepId, StepState, StepTable, TaskFlags,
};

/// What became of a worker's report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReportStatus {
    /// It is stored, by this commit or an earlier one.
    Recorded,
    /// It is stored as a failure. A result that the engine cannot use is stored as one too.
    RecordedAsFailure,
    /// Its claim had ended, and it changed nothing.
    Stale,
}

impl TaskEdit {
    /// Ends an attempt with its worker's result. `jitter`, from 0 to 1, varies the delay of a retry.
    pub(crate) fn record_outcome(&mut self, claim: Claim, outcome: Outcome, jitter: f64) -> ReportStatus {
        match self.task().step(claim.step) {
            Some(step) if step.token == Some(claim.token) => {
                if step.state == StepState::InProgress {
                    self.end_attempt(claim.step, step, outcome, jitter);
                }
                match self.step(claim.step).state {
                    StepState::Complete => ReportStatus::Recorded,
                    _ => ReportStatus::RecordedAsFailure,
                }
            }
            _ => ReportStatus::Stale,
        }
    }

    /// If the claim still holds afterwards, the caller must at once claim the step again or enqueue it.
    pub(crate) fn record_checkpoint(&mut self, claim: Claim, checkpoint: Checkpoint) -> ReportStatus {
        if !self.task().has_claim(claim) {
            return ReportStatus::Stale;
        }
        let (id, delay) = (claim.step, checkpoint.delay);
        let step = self.with_unknown_effect(id, self.step(id));
        self.set(id, step).checkpoint = Some(checkpoint.into());
        self.changes.task.flags.insert(TaskFlags::HAS_CHECKPOINTS);
        if self.must_stop(id) {
            self.end_stopped(id);
        } else if !delay.is_zero() {
            self.set(id, step.moved_to(StepState::InProgress)).timer = Some(Due::After(delay));
        }
        ReportStatus::Recorded
    }

    /// Ends an attempt whose worker is gone. It counts, or a step that kills workers would run for ever.
    pub(crate) fn record_worker_lost(&mut self, claim: Claim, jitter: f64) {
        if self.task().has_claim(claim) {
            let step = Step { token: None, ..self.step(claim.step) };
            self.end_attempt(claim.step, step, Failure::worker_lost().into(), jitter);
        }
    }

    /// Undoes a claim that its worker never started.
    pub(crate) fn release_claim(&mut self, claim: Claim) {
        match self.task().has_claim(claim) {
            true if self.must_stop(claim.step) => self.end_stopped(claim.step),
            true => self.enqueue(claim.step),
            false => {}
        }
    }

    pub(super) fn end_attempt(&mut self, id: StepId, step: Step, mut outcome: Outcome, jitter: f64) {
        let failure = match &outcome.result {
            Ok(result) => match self.read_choice(id, Some(result)) {
                Ok(choice) => {
                    self.complete_step(id, step.ended_as(StepState::Complete), choice).outcome =
                        Some(outcome.into());
                    return;
                }
                Err(problem) => {
                    // The worker built its events for a success, so they no longer apply.
                    outcome.events = None;
                    Failure::invalid_outcome(problem)
                }
            },
            Err(_) if step.has(Marks::STOPPING) => {
                self.set(id, step.ended_as(StepState::Cancelled));
                return;
            }
            Err(_) if self.is_overtaken(id) => return self.end_stopped(id),
            Err(failure) => failure.clone(),
        };
        let policy = &self.definition(id).retry;
        let delay =
            retry::delay(policy, step.attempts, &failure, jitter).filter(|_| !self.task().has_halted(id));
        // Only `record_worker_lost` ends a worker's attempt and drops its token.
        let was_lost = step.worker.is_some() && step.token.is_none();
        let suspicion =
            step.suspicion.after_failure(was_lost, retry::may_run_again(policy, step.attempts + 1));
        let step = if failure.leaves_effect_unknown() { self.with_unknown_effect(id, step) } else { step };
        let step = Step { suspicion, ..step };
        outcome.result = Err(failure);
        match delay {
            Some(delay) => {
                let change = self.set(id, step.ended_as(StepState::WaitingForRetry));
                (change.outcome, change.timer) = (Some(outcome.into()), Some(Due::After(delay)));
            }
            None => self.fail_step(id, step, outcome),
        }
    }

    /// The step, marked for its undo if it has one and a worker has it now.
    pub(super) fn with_unknown_effect(&self, id: StepId, step: Step) -> Step {
        let is_running = step.table() == Some(StepTable::Claims);
        step.with(Marks::EFFECT_UNKNOWN.only_if(is_running && self.definition(id).flow.undo.is_some()))
    }
}
