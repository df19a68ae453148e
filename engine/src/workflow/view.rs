//! Tasks and steps as readers see them, derived from the stored history.

use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::{Labels, Outcome, Payload, StepCounts, StepState, TaskId, TaskState, WorkerId, retry};
use crate::template::{Revision, StepIndex};

#[derive(Clone, Debug)]
pub struct TaskView {
    pub id: TaskId,
    pub revision: Arc<Revision>,
    pub context: Payload,
    pub labels: Labels,
    pub state: TaskState,
    pub counts: StepCounts,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    /// In the template's order. Empty in a list of tasks.
    pub steps: Vec<StepView>,
}

#[derive(Clone, Debug)]
pub struct StepView {
    pub index: StepIndex,
    pub state: StepState,
    pub attempts: u32,
    pub total_parents: u32,
    pub completed_parents: u32,
    pub retry_eligible: bool,
    pub ready_for_execution: bool,
    pub updated_at: DateTime<Utc>,
    pub completed_at: Option<DateTime<Utc>>,
    pub last_attempted_at: Option<DateTime<Utc>>,
    pub last_failure_at: Option<DateTime<Utc>>,
    pub next_retry_at: Option<DateTime<Utc>>,
    /// Where each attempt's outcome is stored, oldest first.
    pub outcomes: Vec<OutcomeKey>,
}

/// Names one stored outcome of a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct OutcomeKey {
    pub step: StepIndex,
    /// The version of the task that recorded it.
    pub version: i64,
}

/// The end of one attempt, as stored.
#[derive(Clone, Debug)]
pub struct RecordedOutcome {
    pub key: OutcomeKey,
    pub at: DateTime<Utc>,
    pub worker: Option<WorkerId>,
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExecutionStatus {
    BlockedByFailures,
    HasReadySteps,
    Processing,
    AllComplete,
    WaitingForDependencies,
}

/// One row of a step's history, without its payloads.
#[derive(Debug)]
pub(crate) struct HistoryEntry {
    pub step: StepIndex,
    pub version: i64,
    pub at: DateTime<Utc>,
    pub state: StepState,
    pub attempts: u32,
    pub unmet: u32,
    pub due_at: Option<DateTime<Utc>>,
}

impl TaskView {
    pub fn ready_steps(&self) -> usize {
        self.steps.iter().filter(|step| step.ready_for_execution).count()
    }

    pub fn execution_status(&self) -> ExecutionStatus {
        if self.counts.failed > 0 {
            ExecutionStatus::BlockedByFailures
        } else if self.ready_steps() > 0 {
            ExecutionStatus::HasReadySteps
        } else if self.counts.enqueued + self.counts.running > 0 {
            ExecutionStatus::Processing
        } else if self.state == TaskState::Complete {
            ExecutionStatus::AllComplete
        } else {
            ExecutionStatus::WaitingForDependencies
        }
    }
}

/// Replays a task's history, in which each step's entries must be oldest first.
pub(crate) fn step_views(
    revision: &Revision,
    created_at: DateTime<Utc>,
    history: impl IntoIterator<Item = HistoryEntry>,
    now: DateTime<Utc>,
) -> Vec<StepView> {
    let untouched = (0..).zip(revision.steps()).map(|(index, step)| StepView {
        index: StepIndex(index),
        state: StepState::Pending,
        attempts: 0,
        total_parents: step.dependencies.len() as u32,
        completed_parents: 0,
        retry_eligible: true,
        ready_for_execution: false,
        updated_at: created_at,
        completed_at: None,
        last_attempted_at: None,
        last_failure_at: None,
        next_retry_at: None,
        outcomes: Vec::new(),
    });
    let mut views: Vec<_> = untouched.collect();
    for entry in history {
        let view = &mut views[entry.step.0 as usize];
        view.state = entry.state;
        view.attempts = entry.attempts;
        view.completed_parents = view.total_parents - entry.unmet;
        view.retry_eligible = retry::may_run_again(&revision.step(entry.step).retry, entry.attempts);
        // Any other step that is ready was claimed or enqueued by the commit that made it so.
        view.ready_for_execution = entry.due_at.is_some_and(|due| due <= now);
        view.updated_at = entry.at;
        view.next_retry_at = entry.due_at;
        match entry.state {
            StepState::Pending | StepState::Enqueued => {}
            StepState::InProgress => view.last_attempted_at = Some(entry.at),
            StepState::Complete => view.completed_at = Some(entry.at),
            StepState::WaitingForRetry | StepState::Error => view.last_failure_at = Some(entry.at),
        }
        if matches!(entry.state, StepState::Complete | StepState::WaitingForRetry | StepState::Error) {
            view.outcomes.push(OutcomeKey { step: entry.step, version: entry.version });
        }
    }
    views
}
