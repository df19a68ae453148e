use std::fmt;

use serde::{Deserialize, Serialize};

use super::marks::Marks;
use super::step::Step;

/// Some of these are never stored, because a task passes through them within one commit. Clients still filter by them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum TaskState {
    Pending,
    Initializing,
    EnqueuingSteps,
    StepsInProcess,
    EvaluatingResults,
    WaitingForDependencies,
    WaitingForRetry,
    BlockedByFailures,
    Complete,
    Error,
    Cancelled,
    ResolvedManually,
}

impl TaskState {
    /// The stored states that are not final.
    pub const OPEN: [Self; 4] =
        [Self::StepsInProcess, Self::WaitingForDependencies, Self::WaitingForRetry, Self::BlockedByFailures];

    pub(crate) const STOPPED: [Self; 5] =
        [Self::Complete, Self::Error, Self::Cancelled, Self::ResolvedManually, Self::BlockedByFailures];

    pub fn is_final(self) -> bool {
        matches!(self, Self::Complete | Self::Error | Self::Cancelled | Self::ResolvedManually)
    }

    /// Nothing more will happen to the task unless someone acts.
    pub fn is_stopped(self) -> bool {
        Self::STOPPED.contains(&self)
    }

    /// The name of [`Self::is_stopped`] in 0.1.0.
    #[doc(hidden)]
    pub fn rests(self) -> bool {
        self.is_stopped()
    }
}

impl fmt::Display for TaskState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum StepState {
    Pending,
    Enqueued,
    InProgress,
    WaitingForRetry,
    Complete,
    Error,
    Cancelled,
    ResolvedManually,
    /// A dynamic step that is neither created nor dropped yet. No reader sees this state or the next two.
    Undecided,
    Dropped,
    /// A batch worker, or the undo of a step with instances, that has been replaced by its own.
    Batched,
    Skipped,
}

impl StepState {
    pub(crate) fn exists(self) -> bool {
        !matches!(self, Self::Undecided | Self::Dropped | Self::Batched)
    }

    /// It no longer holds up its dependents.
    pub(crate) fn is_done(self) -> bool {
        matches!(self, Self::Complete | Self::ResolvedManually | Self::Skipped)
    }

    pub(crate) fn is_final(self) -> bool {
        self.is_done() || self == Self::Cancelled
    }
}

impl fmt::Display for StepState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// How many steps a task has, and how many are in each state. The rest are pending.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, sqlx::FromRow)]
pub struct StepCounts {
    pub total: i32,
    pub enqueued: i32,
    /// In progress on a worker, or being evaluated.
    pub running: i32,
    /// Waiting for a time, a signal or a child.
    pub waiting: i32,
    pub retrying: i32,
    pub done: i32,
    pub failed: i32,
    pub cancelled: i32,
    /// Failed for good, as their template allows. They are not among `failed`.
    pub tolerated: i32,
}

impl StepCounts {
    pub fn pending(self) -> i32 {
        let Self { total, enqueued, running, waiting, retrying, done, failed, cancelled, tolerated } = self;
        total - (enqueued + running + waiting + retrying + done + failed + cancelled + tolerated)
    }

    /// A step that is undecided always waits for one that exists and is not done, so none needs counting.
    pub(crate) fn task_state(self) -> TaskState {
        if self.cancelled > 0 {
            TaskState::Cancelled
        } else if let Some(state) = self.activity() {
            state
        } else if self.failed > 0 {
            TaskState::BlockedByFailures
        } else if self.done + self.tolerated == self.total {
            TaskState::Complete
        } else {
            TaskState::Pending
        }
    }

    /// `None` if no step is active.
    pub(crate) fn activity(self) -> Option<TaskState> {
        if self.enqueued + self.running > 0 {
            Some(TaskState::StepsInProcess)
        } else if self.retrying > 0 {
            Some(TaskState::WaitingForRetry)
        } else {
            (self.waiting > 0).then_some(TaskState::WaitingForDependencies)
        }
    }

    pub(crate) fn shift(&mut self, from: Step, to: Step) {
        self.add(from, -1);
        self.add(to, 1);
    }

    fn add(&mut self, step: Step, change: i32) {
        match step.state {
            StepState::Undecided | StepState::Dropped | StepState::Batched => return,
            _ if step.has(Marks::EVALUATING) => self.running += change,
            _ if step.has(Marks::PAUSING) => self.waiting += change,
            _ if step.has(Marks::TOLERATED) => self.tolerated += change,
            _ if step.has(Marks::GROUP) => {}
            StepState::Pending => {}
            StepState::Enqueued => self.enqueued += change,
            StepState::InProgress if step.worker.is_some() => self.running += change,
            StepState::InProgress => self.waiting += change,
            StepState::WaitingForRetry => self.retrying += change,
            StepState::Complete | StepState::ResolvedManually | StepState::Skipped => self.done += change,
            StepState::Error => self.failed += change,
            StepState::Cancelled => self.cancelled += change,
        }
        self.total += change;
    }
}
