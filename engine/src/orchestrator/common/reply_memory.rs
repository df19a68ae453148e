//! The share of the memory budget for what was read for clients, until they have taken it.

use std::sync::Arc;

use tokio::sync::{Notify, watch};

use super::memory::{Allowance, MemoryBudget, Reservation, Share};

/// The largest reservation that counts as small.
const SMALL_BYTES: usize = 1 << 20;

/// A quarter of it is kept for small reservations, so that they never wait behind a large one.
#[derive(Clone, Debug)]
pub struct ReplyMemory {
    small: Arc<Lane>,
    large: Arc<Lane>,
}

/// Bytes of a [`ReplyMemory`], given back when it is dropped.
#[derive(Debug)]
pub struct ReplyReservation {
    bytes: Reservation,
    lane: Arc<Lane>,
}

#[derive(Debug)]
struct Lane {
    allowance: Allowance,
    /// It has a receiver for each caller who waits, which counts them even if they give up.
    waiters: watch::Sender<()>,
    waiter_came: Notify,
}

impl ReplyMemory {
    pub(crate) fn new(memory: MemoryBudget) -> Self {
        let bytes = memory.bytes_for(Share::Replies);
        let lane = |bytes| {
            let allowance = Allowance::new(bytes);
            Arc::new(Lane { allowance, waiters: watch::Sender::default(), waiter_came: Notify::new() })
        };
        Self { small: lane(bytes / 4), large: lane(bytes - bytes / 4) }
    }

    /// Waits its turn. What is larger than the room that there is takes all of it.
    pub async fn reserve(&self, bytes: usize) -> ReplyReservation {
        let lane = if bytes <= SMALL_BYTES { &self.small } else { &self.large }.clone();
        if let Some(bytes) = lane.allowance.try_reserve(bytes) {
            return ReplyReservation { bytes, lane };
        }
        let _waiting = lane.waiters.subscribe();
        lane.waiter_came.notify_waiters();
        ReplyReservation { bytes: lane.allowance.reserve(bytes).await, lane }
    }
}

impl ReplyReservation {
    pub fn shrink_to(&mut self, bytes: usize) {
        drop(self.bytes.split(self.bytes.num_permits().saturating_sub(bytes)));
    }

    /// Completes when another caller waits for the memory that this is a part of.
    pub async fn until_wanted(&self) {
        let waiter_came = self.lane.waiter_came.notified();
        if self.lane.waiters.is_closed() {
            waiter_came.await;
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[tokio::test]
    async fn only_another_large_reply_waits_for_a_large_one_and_it_says_so() {
        let memory = ReplyMemory::new(MemoryBudget::DEFAULT);
        let mut first = memory.reserve(usize::MAX).await;
        assert!(memory.reserve(SMALL_BYTES).now_or_never().is_some());
        assert!(first.until_wanted().now_or_never().is_none());

        let mut second = Box::pin(memory.reserve(SMALL_BYTES + 1));
        assert!(second.as_mut().now_or_never().is_none());
        first.until_wanted().await;
        first.shrink_to(SMALL_BYTES);
        second.await;
        assert!(first.until_wanted().now_or_never().is_none());
    }
}
