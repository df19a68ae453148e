//! What a commit leaves for a later one to do, to its own task or to another. A notice is stored as a timer, so it
//! outlives any process, and is found in every mode.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::ids::{StepId, TaskId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    /// The task's delay has ended.
    Start,
    /// The task may go on to its next phase, and the commit that found so had not loaded all of it.
    Advance,
    /// From the task's parent.
    Cancel,
    ForceCancel,
    /// The step's child may have ended, or a signal may have been kept for it.
    Check(StepId),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SentNotice {
    pub to: TaskId,
    pub notice: Notice,
    /// `None` if the process that commits it acts on it at once, and it is stored in case that process dies.
    pub due: Option<Due>,
}

/// When a timer fires, by the database's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Due {
    After(Duration),
    At(DateTime<Utc>),
}

impl Notice {
    const OF_A_TASK: [Self; 4] = [Self::Start, Self::Advance, Self::Cancel, Self::ForceCancel];

    /// The step that its timer names. No real step has the id of a notice for a whole task.
    pub(crate) fn address(self) -> StepId {
        match self {
            Self::Start => StepId::reserved(2),
            Self::Advance => StepId::reserved(3),
            Self::Cancel => StepId::reserved(4),
            Self::ForceCancel => StepId::reserved(5),
            Self::Check(step) => step,
        }
    }

    pub(crate) fn at(address: StepId) -> Self {
        Self::OF_A_TASK.into_iter().find(|notice| notice.address() == address).unwrap_or(Self::Check(address))
    }
}

impl Due {
    pub(crate) const NOW: Self = Self::After(Duration::ZERO);

    pub(crate) fn time(self, now: DateTime<Utc>) -> DateTime<Utc> {
        match self {
            Self::After(delay) => now + delay,
            Self::At(time) => time,
        }
    }

    pub(crate) fn delay(self, now: DateTime<Utc>) -> Duration {
        (self.time(now) - now).to_std().unwrap_or_default()
    }
}
