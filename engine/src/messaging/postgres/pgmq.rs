//! Queues in PostgreSQL. PGMQ has no push delivery, so requests are read when a hint or a count shows that some are
//! waiting.

use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::{Mutex, Notify};

use crate::messaging::common::{Delivery, Error, PgmqSettings, Provider, REQUEST_QUEUE, REQUESTS_AT_ONCE};
use crate::store::{self, Database, OutboxRow, PoolUsage};

/// The pool size when the queues have their own database: one connection each to send events, to receive requests
/// and to count them.
const OWN_POOL_SIZE: u32 = 3;

pub(crate) struct Pgmq {
    db: Database,
    settings: PgmqSettings,
    /// PGMQ is installed and the queue of requests exists, as far as is known.
    is_prepared: Mutex<bool>,
    requests_waiting: Notify,
}

impl Pgmq {
    pub(crate) fn new(tasks: &Database, settings: &PgmqSettings) -> Self {
        let own = settings.database.as_ref().map(|url| Database::new(url, OWN_POOL_SIZE));
        Self {
            db: own.unwrap_or_else(|| tasks.clone()),
            settings: settings.clone(),
            is_prepared: Mutex::new(false),
            requests_waiting: Notify::new(),
        }
    }

    /// Runs `call` once PGMQ and the request queue exist. After a failure the next call creates them again, in case
    /// the queue was dropped.
    async fn with_request_queue<T>(
        &self,
        call: impl Future<Output = Result<T, store::Error>>,
    ) -> Result<T, Error> {
        let mut is_prepared = self.is_prepared.lock().await;
        if !*is_prepared {
            self.db.install_pgmq().await?;
            self.db.create_pgmq_queue(REQUEST_QUEUE).await?;
            *is_prepared = true;
        }
        drop(is_prepared);
        let outcome = call.await;
        if outcome.is_err() {
            *self.is_prepared.lock().await = false;
        }
        Ok(outcome?)
    }
}

#[async_trait]
impl Provider for Pgmq {
    async fn publish(&self, queue: &str, events: &[&OutboxRow]) -> Result<Vec<i64>, Error> {
        self.with_request_queue(self.db.send_to_pgmq(queue, events)).await?;
        Ok(events.iter().map(|event| event.id).collect())
    }

    async fn count_requests(&self) -> Result<usize, Error> {
        self.with_request_queue(self.db.count_pgmq_requests()).await
    }

    async fn receive(&self) -> Result<Vec<Delivery>, Error> {
        self.requests_waiting.notified().await;
        let read = self.db.read_pgmq(REQUEST_QUEUE, self.settings.visibility_timeout, REQUESTS_AT_ONCE);
        let messages = self.with_request_queue(read).await.inspect_err(|_| self.expect_requests())?;
        if messages.len() == REQUESTS_AT_ONCE {
            self.expect_requests();
        }
        Ok(messages.into_iter().map(|(id, text)| Delivery { tag: id as u64, body: text.into() }).collect())
    }

    async fn settle(&self, accepted: &[u64], rejected: &[u64]) -> Result<(), Error> {
        let ids = |tags: &[u64]| tags.iter().map(|tag| *tag as i64).collect::<Vec<_>>();
        let settled = self.db.settle_pgmq(REQUEST_QUEUE, &ids(accepted), &ids(rejected)).await;
        // After a failure, trigger another read: only that can show that the provider has recovered.
        Ok(settled.inspect_err(|_| self.expect_requests())?)
    }

    fn expect_requests(&self) {
        self.requests_waiting.notify_one();
    }

    async fn purge_rejected(&self, older_than: Duration) -> Result<bool, Error> {
        self.with_request_queue(self.db.purge_pgmq_requests(older_than)).await
    }

    fn pool_usage(&self) -> Option<PoolUsage> {
        self.settings.database.is_some().then(|| self.db.usage())
    }
}
