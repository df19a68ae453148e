use std::collections::BTreeMap;
use std::mem;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{Claim, ClaimToken, Failure, Header, HistoryEntry, Outcome, Step, StepState, Task, TaskState, WorkerId, retry};
use crate::template::StepIndex;

/// One commit's work on one task.
///
/// A step that becomes ready keeps its state until the caller either claims or enqueues it. So a step that
/// goes straight to a worker never touches the queue, and no step changes state twice in one commit.
#[derive(Debug)]
pub(crate) struct Edit {
    task: Task,
    from: TaskState,
    changes: BTreeMap<StepIndex, StepChange>,
    ready: Vec<StepIndex>,
}

/// What to store for a task. `task` is as it will be afterwards.
#[derive(Debug)]
pub(crate) struct Changes {
    pub task: Task,
    pub from: TaskState,
    pub steps: BTreeMap<StepIndex, StepChange>,
}

#[derive(Debug)]
pub(crate) struct StepChange {
    pub from: StepState,
    pub step: Step,
    pub outcome: Option<Outcome>,
    pub retry_in: Option<Duration>,
}

/// What became of a worker's report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It is stored, by this commit or an earlier one.
    Recorded,
    /// Its claim had ended, and it changed nothing.
    Stale,
}

impl Changes {
    /// The rows that a commit at this time appends.
    pub(crate) fn history(&self, at: DateTime<Utc>) -> Vec<HistoryEntry> {
        let entry = |(index, change): (&StepIndex, &StepChange)| {
            let Step { state, attempts, unmet, .. } = change.step;
            let due_at = change.retry_in.map(|delay| at + delay);
            HistoryEntry { step: *index, version: self.task.version, at, state, attempts, unmet, due_at }
        };
        self.steps.iter().map(entry).collect()
    }
}

impl Edit {
    pub(crate) fn create(header: Header) -> Self {
        let ready = header.revision.roots().to_vec();
        Self { ready, ..Self::open(Task::unborn(header)) }
    }

    pub(crate) fn open(task: Task) -> Self {
        Self { from: task.state(), task, changes: BTreeMap::new(), ready: Vec::new() }
    }

    pub(crate) fn header(&self) -> &Header {
        &self.task.header
    }

    /// Ends an attempt with its worker's result. `luck` is for the jitter of a retry.
    pub(crate) fn record(&mut self, claim: Claim, outcome: Outcome, luck: f64) -> Verdict {
        match self.task.step(claim.step) {
            Some(step) if step.token == Some(claim.token) => {
                if step.state == StepState::InProgress {
                    self.end_attempt(claim.step, step, outcome, luck);
                }
                Verdict::Recorded
            }
            _ => Verdict::Stale,
        }
    }

    /// Ends an attempt whose worker is gone. It counts, or a step that kills workers would run for ever.
    pub(crate) fn lose(&mut self, claim: Claim, luck: f64) {
        if self.task.honours(claim) {
            let step = Step { token: None, ..self.step(claim.step) };
            self.end_attempt(claim.step, step, Failure::worker_lost().into(), luck);
        }
    }

    /// Undoes a claim that its worker never started, attempt and all.
    pub(crate) fn hand_back(&mut self, claim: Claim) {
        if self.task.honours(claim) {
            let step = self.step(claim.step);
            self.enqueue_as(claim.step, Step { attempts: step.attempts - 1, ..step });
        }
    }

    /// Offers a step from the queue, or one whose retry is due, for [`Self::take_ready`].
    pub(crate) fn wake(&mut self, index: StepIndex) {
        if matches!(self.step(index).state, StepState::Enqueued | StepState::WaitingForRetry) {
            self.ready.push(index);
        }
    }

    /// The steps that must now be given to [`Self::claim`] or [`Self::enqueue`].
    pub(crate) fn take_ready(&mut self) -> Vec<StepIndex> {
        mem::take(&mut self.ready)
    }

    /// Returns the number of the attempt that this starts.
    pub(crate) fn claim(&mut self, index: StepIndex, worker: WorkerId, token: ClaimToken) -> u32 {
        let step = self.step(index);
        let (state, attempts) = (StepState::InProgress, step.attempts + 1);
        self.set(index, Step { state, attempts, worker: Some(worker), token: Some(token), ..step });
        attempts
    }

    pub(crate) fn enqueue(&mut self, index: StepIndex) {
        let step = self.step(index);
        if step.state != StepState::Enqueued {
            self.enqueue_as(index, step);
        }
    }

    pub(crate) fn finish(mut self) -> Changes {
        debug_assert!(self.ready.is_empty(), "a ready step was neither claimed nor enqueued");
        if !self.changes.is_empty() {
            self.task.version += 1;
        }
        Changes { task: self.task, from: self.from, steps: self.changes }
    }

    fn enqueue_as(&mut self, index: StepIndex, step: Step) {
        self.set(index, Step { state: StepState::Enqueued, worker: None, token: None, ..step });
    }

    fn end_attempt(&mut self, index: StepIndex, step: Step, outcome: Outcome, luck: f64) {
        let revision = self.task.header.revision.clone();
        let definition = revision.step(index);
        let (state, retry_in) = match &outcome.result {
            Ok(_) => (StepState::Complete, None),
            Err(failure) => match retry::delay(&definition.retry, step.attempts, failure, luck) {
                Some(delay) => (StepState::WaitingForRetry, Some(delay)),
                None => (StepState::Error, None),
            },
        };
        let change = self.set(index, Step { state, ..step });
        change.outcome = Some(outcome);
        change.retry_in = retry_in;

        if state == StepState::Complete {
            definition.dependents.iter().for_each(|dependent| self.meet_dependency(*dependent));
        }
    }

    fn meet_dependency(&mut self, index: StepIndex) {
        let step = self.step(index);
        self.set(index, Step { unmet: step.unmet - 1, ..step });
        if step.unmet == 1 {
            self.ready.push(index);
        }
    }

    fn step(&self, index: StepIndex) -> Step {
        self.task.step(index).expect("the steps that `Task::missing_for` names are loaded before an edit")
    }

    fn set(&mut self, index: StepIndex, step: Step) -> &mut StepChange {
        let from = self.step(index).state;
        self.task.counts.shift(from, step.state);
        self.task.learn(index, step);
        let change = self.changes.entry(index).or_insert(StepChange { from, step, outcome: None, retry_in: None });
        change.step = step;
        change
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workflow::fixtures::{DIAMOND, Run, failed, succeeded};

    #[test]
    fn a_join_starts_only_after_both_of_its_parents() {
        let mut run = Run::start(DIAMOND);
        run.report("top", succeeded());
        run.report("left", succeeded());
        assert_eq!(run.running(), ["right"]);

        run.report("right", succeeded());
        assert_eq!(run.running(), ["bottom"]);
        run.report("bottom", succeeded());
        assert_eq!(run.state(), TaskState::Complete);
    }

    #[test]
    fn a_task_is_blocked_only_once_its_other_branches_have_finished() {
        let mut run = Run::start(DIAMOND);
        run.report("top", succeeded());
        run.report("left", failed(false));
        assert_eq!(run.state(), TaskState::StepsInProcess);

        run.report("right", succeeded());
        assert_eq!(run.state(), TaskState::BlockedByFailures);
        assert_eq!(run.step("bottom").state, StepState::Pending);
    }

    #[test]
    fn a_repeated_result_is_acknowledged_and_changes_nothing() {
        let mut run = Run::start(DIAMOND);
        run.report("top", succeeded());
        let left = run.claim("left");
        run.report("left", succeeded());

        let version = run.version();
        assert_eq!(run.edit(|edit| edit.record(left, succeeded(), 0.5)), Verdict::Recorded);
        assert_eq!((run.version(), run.step("bottom").unmet), (version, 1));
    }

    #[test]
    fn a_lost_attempt_counts_and_its_late_result_is_stale() {
        let mut run = Run::start(DIAMOND);
        let lost = run.claim("top");
        run.edit(|edit| edit.lose(lost, 0.5));
        assert_eq!(run.state(), TaskState::WaitingForRetry);
        assert_eq!(run.edit(|edit| edit.record(lost, succeeded(), 0.5)), Verdict::Stale);

        run.edit(|edit| edit.wake(lost.step));
        assert_eq!(run.step("top").attempts, 2);
        assert_eq!(run.edit(|edit| edit.record(lost, succeeded(), 0.5)), Verdict::Stale);
    }

    #[test]
    fn a_lease_that_expires_after_the_result_undoes_nothing() {
        let mut run = Run::start(DIAMOND);
        let top = run.claim("top");
        run.report("top", succeeded());
        run.edit(|edit| {
            edit.lose(top, 0.5);
            edit.hand_back(top);
        });
        assert_eq!(run.step("top").state, StepState::Complete);
    }

    #[test]
    fn a_step_handed_back_keeps_its_attempt() {
        let mut run = Run::start(DIAMOND);
        let top = run.claim("top");
        run.edit(|edit| edit.hand_back(top));
        assert_eq!((run.step("top").state, run.step("top").attempts), (StepState::Enqueued, 0));
    }

    #[test]
    fn a_claim_on_a_step_that_does_not_exist_is_stale() {
        let mut run = Run::start(DIAMOND);
        let claim = Claim { step: StepIndex(99), ..run.claim("top") };
        assert_eq!(run.edit(|edit| edit.record(claim, succeeded(), 0.5)), Verdict::Stale);
    }

    #[test]
    fn finishing_a_step_reads_only_itself_and_its_dependents() {
        let header = Run::start(DIAMOND).header();
        let stored = Task::stored(header, 7, Default::default());
        assert_eq!(stored.missing_for(StepIndex(1), true).collect::<Vec<_>>(), [1, 3].map(StepIndex));
        assert_eq!(stored.missing_for(StepIndex(1), false).collect::<Vec<_>>(), [StepIndex(1)]);
    }
}
