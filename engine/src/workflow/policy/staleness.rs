//! When a task has made no progress for too long, and what is then done about it.

use crate::template::{Lifecycle, Revision, StalenessAction};
use crate::workflow::task::{Task, TaskFlags, TaskState};

const IN_PROCESS_MINUTES: u32 = 30;
const RETRY_MINUTES: u32 = 30;
const DEPENDENCIES_MINUTES: u32 = 60;
const DURATION_MINUTES: u32 = 1440;

/// The limits that hold for a task in one state, in minutes. They are stored with it, for the sweep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct StalenessLimits {
    /// Measured from the task's last progress.
    pub stall: Option<i32>,
    /// Measured from its creation or reopening.
    pub duration: Option<i32>,
}

/// What a sweep saw of a stale task.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StaleReport {
    /// If the task had stalled, the version that the sweep saw. A later version means that it has made progress since.
    pub stalled_at: Option<i64>,
    pub overran: bool,
    pub minutes_in_state: i32,
    pub lacks_worker: bool,
}

pub(crate) struct StalenessResponse {
    pub opens_dead_letter: bool,
    pub fails_task: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Freshness {
    Healthy,
    Warning,
    Stale,
}

impl StalenessLimits {
    /// No limit applies before a task starts, or to its clean-up.
    pub(crate) fn of_task(task: &Task) -> Self {
        match task.flags.intersects(TaskFlags::DELAYED | TaskFlags::UNWINDING | TaskFlags::FINALIZING) {
            true => Self::default(),
            false => Self::of(&task.header.revision, task.state()),
        }
    }

    /// A wait that the workflow asked for counts only against limits that its template sets itself.
    fn of(revision: &Revision, state: TaskState) -> Self {
        let lifecycle = &revision.outline().lifecycle;
        let (stall, duration) = match (state, own_limit(lifecycle, state)) {
            (TaskState::StepsInProcess, own) => {
                (own.or(Some(IN_PROCESS_MINUTES)), lifecycle.max_duration_minutes.or(Some(DURATION_MINUTES)))
            }
            (TaskState::WaitingForRetry | TaskState::WaitingForDependencies, own) => {
                (own, lifecycle.max_duration_minutes)
            }
            _ => (None, None),
        };
        Self { stall: stall.map(minutes), duration: duration.map(minutes) }
    }
}

impl StalenessResponse {
    pub(crate) fn of(revision: &Revision) -> Self {
        let lifecycle = &revision.outline().lifecycle;
        let action = lifecycle.staleness_action.unwrap_or_default();
        Self {
            opens_dead_letter: lifecycle.auto_dlq_on_timeout.unwrap_or(action != StalenessAction::None),
            fails_task: lifecycle.auto_fail_on_timeout.unwrap_or(action == StalenessAction::Error),
        }
    }
}

impl Freshness {
    /// The least share of its limit at which a task is no longer healthy.
    pub(crate) const WARNING_FROM: f64 = 0.8;

    pub(crate) fn at(share_of_limit: f64) -> Self {
        match share_of_limit {
            1.0.. => Self::Stale,
            Self::WARNING_FROM.. => Self::Warning,
            _ => Self::Healthy,
        }
    }
}

/// The limit to show for a state, even if it does not apply to the task's current wait.
pub(crate) fn threshold_minutes(revision: &Revision, state: TaskState) -> i32 {
    let default = match state {
        TaskState::StepsInProcess => IN_PROCESS_MINUTES,
        TaskState::WaitingForRetry => RETRY_MINUTES,
        TaskState::WaitingForDependencies => DEPENDENCIES_MINUTES,
        _ => 0,
    };
    minutes(own_limit(&revision.outline().lifecycle, state).unwrap_or(default))
}

fn own_limit(lifecycle: &Lifecycle, state: TaskState) -> Option<u32> {
    match state {
        TaskState::StepsInProcess => lifecycle.max_steps_in_process_minutes,
        TaskState::WaitingForRetry => lifecycle.max_waiting_for_retry_minutes,
        TaskState::WaitingForDependencies => lifecycle.max_waiting_for_dependencies_minutes,
        _ => None,
    }
}

fn minutes(limit: u32) -> i32 {
    limit.try_into().unwrap_or(i32::MAX)
}
