use std::fmt;

use serde::{Deserialize, Serialize};

/// Some of these last no time here and are never stored. Their names stay, since clients filter by them.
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

    pub fn is_final(self) -> bool {
        matches!(self, Self::Complete | Self::Error | Self::Cancelled | Self::ResolvedManually)
    }

    /// Nothing more will happen to the task unless someone acts.
    pub fn rests(self) -> bool {
        self.is_final() || self == Self::BlockedByFailures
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
}

/// How many of a task's steps are in each state. The rest are pending.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, sqlx::FromRow)]
pub struct StepCounts {
    pub enqueued: i32,
    pub running: i32,
    pub retrying: i32,
    pub done: i32,
    pub failed: i32,
}

impl StepCounts {
    pub fn pending(self, total: usize) -> i32 {
        total as i32 - (self.enqueued + self.running + self.retrying + self.done + self.failed)
    }

    pub(crate) fn task_state(self, total: usize) -> TaskState {
        if self.enqueued + self.running > 0 {
            TaskState::StepsInProcess
        } else if self.retrying > 0 {
            TaskState::WaitingForRetry
        } else if self.failed > 0 {
            TaskState::BlockedByFailures
        } else if self.done as usize == total {
            TaskState::Complete
        } else {
            TaskState::Pending
        }
    }

    pub(crate) fn shift(&mut self, from: StepState, to: StepState) {
        self.add(from, -1);
        self.add(to, 1);
    }

    fn add(&mut self, state: StepState, steps: i32) {
        match state {
            StepState::Pending => {}
            StepState::Enqueued => self.enqueued += steps,
            StepState::InProgress => self.running += steps,
            StepState::WaitingForRetry => self.retrying += steps,
            StepState::Complete => self.done += steps,
            StepState::Error => self.failed += steps,
        }
    }
}
