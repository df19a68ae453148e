bitflags::bitflags! {
    /// A task's yes-or-no facts. They are stored as one integer, so a new flag needs only its line here.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct TaskFlags: i32 {
        /// The staleness sweep has acted on its lack of progress. Any change to a step clears this.
        const STALLED = 1;
        /// The staleness sweep has acted on its running for too long.
        const OVERRAN = 1 << 1;
        /// When unset, the query for checkpoints is skipped.
        const HAS_CHECKPOINTS = 1 << 2;
        /// When unset, the statement that closes dead letters is skipped.
        const HAS_DEAD_LETTERS = 1 << 3;
        /// It was failed as stale or set aside, and has not been reopened.
        const TIMED_OUT = 1 << 4;
        /// When unset, the query for its parent is skipped. SQL tests this bit by its value.
        const HAS_PARENT = 1 << 5;
        /// Its start is still to come.
        const DELAYED = 1 << 6;
        /// It has failed or been cancelled, and no main step starts.
        const UNWINDING = 1 << 7;
        /// It ends as `cancelled`, and not as `error`.
        const CANCELLED = 1 << 8;
        /// The attempts that were running as it began to unwind may not finish.
        const STOPS_ATTEMPTS = 1 << 9;
        /// Its `finally` steps have been created.
        const FINALIZING = 1 << 10;
        /// It has been cancelled or has unwound, and no repair can reopen it.
        const ENDED = 1 << 11;
        /// A [`Notice::Advance`](super::Notice::Advance) is on its way.
        const ADVANCE_DUE = 1 << 12;
    }
}

/// The part of its life that a task is in, or that it ended in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Phase {
    Running,
    Compensating,
    Finalizing,
}

impl TaskFlags {
    pub(crate) fn phase(self) -> Phase {
        if self.contains(Self::FINALIZING) {
            Phase::Finalizing
        } else if self.contains(Self::UNWINDING) {
            Phase::Compensating
        } else {
            Phase::Running
        }
    }

    /// What `finally` reads as `task.outcome`.
    pub(crate) fn outcome(self) -> &'static str {
        match (self.contains(Self::UNWINDING), self.contains(Self::CANCELLED)) {
            (_, true) => "cancelled",
            (true, false) => "failed",
            (false, false) => "complete",
        }
    }
}

impl From<i32> for TaskFlags {
    fn from(stored: i32) -> Self {
        Self::from_bits_retain(stored)
    }
}
