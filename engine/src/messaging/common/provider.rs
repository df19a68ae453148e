use std::time::Duration;

use async_trait::async_trait;

use super::broker_error::BrokerError;
use crate::store::{self, OutboxRow, PoolUsage};

/// Where other programs put requests for tasks.
pub const REQUEST_QUEUE: &str = "orchestration_task_requests";

/// Enough to share commits. Each may have 2 MiB, so it also bounds the memory that they take.
pub(crate) const REQUESTS_AT_ONCE: usize = 32;

/// A message of [`REQUEST_QUEUE`]. No other process sees it, unless this one dies before it settles it.
#[derive(Debug)]
pub(crate) struct Delivery {
    pub tag: u64,
    pub body: Vec<u8>,
}

/// No message here holds a password.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("PGMQ: {0}")]
    Pgmq(#[from] store::Error),
    #[error("RabbitMQ at {address} {fault}")]
    RabbitMq { address: String, fault: BrokerError },
}

/// Durable queues. A provider creates those that it needs, reconnects by itself, and gives each call a deadline.
#[async_trait]
pub(crate) trait Provider: Send + Sync {
    /// Returns the ids of the events that are now durable. Any other may or may not be.
    async fn publish(&self, queue: &str, events: &[&OutboxRow]) -> Result<Vec<i64>, Error>;

    /// How many requests wait for a process. It may stop counting at 100,000.
    async fn count_requests(&self) -> Result<usize, Error>;

    /// Waits for up to [`REQUESTS_AT_ONCE`]. It may return none.
    async fn receive(&self) -> Result<Vec<Delivery>, Error>;

    /// Ends the deliveries that were last received. Those that are rejected are kept aside.
    async fn settle(&self, accepted: &[u64], rejected: &[u64]) -> Result<(), Error>;

    /// Says that requests are waiting, to a provider that would not otherwise know.
    fn expect_requests(&self) {}

    /// Removes some rejected requests, if the provider has no such policy of its own. Says whether there were any.
    async fn purge_rejected(&self, _older_than: Duration) -> Result<bool, Error> {
        Ok(false)
    }

    /// Of a pool that is the provider's alone.
    fn pool_usage(&self) -> Option<PoolUsage> {
        None
    }
}

impl Error {
    /// The provider works, and some message that it was sent is at fault.
    pub(crate) fn is_caused_by_data(&self) -> bool {
        match self {
            Self::Pgmq(error) => error.is_caused_by_data(),
            Self::RabbitMq { fault, .. } => fault.is_failed_precondition(),
        }
    }
}
