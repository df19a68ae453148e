use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use tokio::sync::Notify;

use crate::store;

/// A listener sends itself a probe at this interval, and reconnects if none arrives within [`PROBE_TIMEOUT`].
pub(crate) const PROBE_INTERVAL: Duration = Duration::from_secs(10);
pub(crate) const PROBE_TIMEOUT: Duration = Duration::from_secs(5);

/// What a listener tells its process.
pub(crate) enum ListenEvent {
    Hints(Hints),
    /// A hint from this process came back, which shows that hints from other processes arrive too.
    ProbeArrived,
    Failed(ListenError),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum ListenError {
    #[error(transparent)]
    Store(#[from] store::Error),
    #[error("the listening connection was closed")]
    Closed,
    #[error(
        "a test notification did not arrive; if the database URL leads to a pooler in transaction mode, \
         such as PgBouncer, set TASKER_DATABASE_LISTEN_URL to a direct URL, or use PollingOnly"
    )]
    Silent,
}

/// Wake-up signals, as bit flags. Each tells a process to check the database for one kind of change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hints(pub(crate) u8);

impl Hints {
    /// Steps are waiting for a worker.
    pub(crate) const QUEUE: Self = Self(1);
    /// A timer was set, or is overdue.
    pub(crate) const TIMERS: Self = Self(2);
    /// A task finished or became blocked.
    pub(crate) const STOPPED: Self = Self(4);
    /// A step was ended while a worker was running it.
    pub(crate) const CLAIMS: Self = Self(8);
    /// Sent by a process to test its own listener.
    pub(crate) const PROBE: Self = Self(16);
    /// Requests for tasks are waiting. `tasker.announce_requests` sends this number too.
    pub(crate) const REQUESTS: Self = Self(32);

    pub(crate) const EVERYTHING: Self =
        Self(Self::QUEUE.0 | Self::TIMERS.0 | Self::STOPPED.0 | Self::CLAIMS.0 | Self::REQUESTS.0);

    pub(crate) fn includes(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// Holds hints for one reader. They merge into one set of flags, so it never fills and posting never waits.
#[derive(Debug, Default)]
pub(crate) struct Mailbox {
    unread: AtomicU8,
    posted: Notify,
}

impl Mailbox {
    pub(crate) fn post(&self, hints: Hints) {
        self.unread.fetch_or(hints.0, Ordering::AcqRel);
        self.posted.notify_one();
    }

    pub(crate) fn take(&self) -> Option<Hints> {
        Some(Hints(self.unread.swap(0, Ordering::AcqRel))).filter(|hints| hints.0 != 0)
    }

    /// Waits for hints. Cancel-safe: none is lost if the future is dropped.
    pub(crate) async fn next(&self) -> Hints {
        loop {
            match self.take() {
                Some(hints) => return hints,
                None => self.posted.notified().await,
            }
        }
    }
}
