//! The signals that wake a process's loops. A signal says only that there may be work in the database.

use std::sync::Arc;

use tokio::sync::Notify;

use crate::messaging::{Bus, Hints, Mailbox, Provider};

pub(crate) struct Wakeups {
    pub committer: Mailbox,
    pub handler_discovery: Notify,
    pub outbox: Notify,
    pub sql_requests: Notify,
    pub waiters: Notify,
    provider: Arc<dyn Provider>,
    bus: Arc<Bus>,
}

impl Wakeups {
    pub(crate) fn new(provider: Arc<dyn Provider>, bus: Arc<Bus>) -> Self {
        let (committer, handler_discovery, outbox, sql_requests, waiters) = Default::default();
        Self { committer, handler_discovery, outbox, sql_requests, waiters, provider, bus }
    }

    /// Wakes the loops of this process that the hints concern.
    pub(crate) fn wake_local(&self, hints: Hints) {
        self.committer.post(hints);
        if hints.includes(Hints::QUEUE) {
            self.handler_discovery.notify_one();
        }
        if hints.includes(Hints::STOPPED) {
            self.waiters.notify_one();
        }
        if hints.includes(Hints::REQUESTS) {
            self.sql_requests.notify_one();
            self.provider.expect_requests();
        }
    }

    /// Sends the hints to the other processes. Call it only after the commit that they are about.
    pub(crate) fn wake_others(&self, hints: Hints) {
        self.bus.announce(hints);
    }

    pub(crate) fn wake_all(&self, hints: Hints) {
        self.wake_local(hints);
        self.wake_others(hints);
    }
}
