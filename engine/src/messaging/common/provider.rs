use std::time::Duration;

use async_trait::async_trait;

use super::broker_error::BrokerError;
use crate::store::{self, OutboxRow, PoolUsage};

/// Where other programs put requests for tasks.
pub const REQUEST_QUEUE: &str = "orchestration_task_requests";

/// The most requests received in one batch: enough for them to share commits. A request may be 2 MiB, so this also
/// bounds their memory.
pub(crate) const REQUESTS_AT_ONCE: usize = 32;

/// A message from [`REQUEST_QUEUE`]. It is redelivered to another process only if this one dies before settling it.
#[derive(Debug)]
pub(crate) struct Delivery {
    pub tag: u64,
    pub body: Vec<u8>,
}

/// No error message includes a password.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("PGMQ: {0}")]
    Pgmq(#[from] store::Error),
    #[error("RabbitMQ at {address} {cause}")]
    RabbitMq { address: String, cause: BrokerError },
}

/// Durable queues. A provider creates those that it needs, reconnects by itself, and gives each call a deadline.
#[async_trait]
pub(crate) trait Provider: Send + Sync {
    /// Returns the ids of the events that are confirmed as stored. The others may or may not have been stored.
    async fn publish(&self, queue: &str, events: &[&OutboxRow]) -> Result<Vec<i64>, Error>;

    /// The number of requests waiting in the queue. The count may be capped at 100,000.
    async fn count_requests(&self) -> Result<usize, Error>;

    /// Waits for up to [`REQUESTS_AT_ONCE`] requests. It may return none.
    async fn receive(&self) -> Result<Vec<Delivery>, Error>;

    /// Acknowledges or rejects the deliveries last received. Rejected ones are archived or dead-lettered.
    async fn settle(&self, accepted: &[u64], rejected: &[u64]) -> Result<(), Error>;

    /// Tells a provider that has no push delivery that requests are waiting.
    fn expect_requests(&self) {}

    /// Deletes a batch of old rejected requests, unless the provider has its own retention. Returns whether it
    /// deleted any.
    async fn purge_rejected(&self, _older_than: Duration) -> Result<bool, Error> {
        Ok(false)
    }

    /// The usage of the provider's own database connection pool, if it has one.
    fn pool_usage(&self) -> Option<PoolUsage> {
        None
    }
}

impl Error {
    /// Whether the error was caused by a message that was sent, and not by an outage of the provider.
    pub(crate) fn is_caused_by_data(&self) -> bool {
        match self {
            Self::Pgmq(error) => error.is_caused_by_data(),
            Self::RabbitMq { cause, .. } => cause.is_failed_precondition(),
        }
    }
}
