//! Requests that applications have committed with `tasker.create_task`.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;

use super::create::{RequestProcessor, refusal, until_success};
use crate::messaging::REQUESTS_AT_ONCE;
use crate::orchestrator::common::Wakeups;
use crate::store::{Database, SqlRequest};

pub(crate) struct SqlIntake {
    pub db: Database,
    pub wakeups: Arc<Wakeups>,
    pub processor: RequestProcessor,
    /// How long other processes leave a request alone once this one has taken it.
    pub lease: Duration,
}

impl SqlIntake {
    pub(crate) async fn run(&self) -> Infallible {
        loop {
            self.wakeups.sql_requests.notified().await;
            while self.take_batch().await == REQUESTS_AT_ONCE {}
        }
    }

    /// Returns how many requests it took.
    async fn take_batch(&self) -> usize {
        self.processor.until_ready().await;
        let leased = until_success(|| self.db.lease_sql_requests(self.lease, REQUESTS_AT_ONCE)).await;
        if leased.is_empty() {
            return 0;
        }
        let refusals = leased.iter().map(|SqlRequest { attempt, request }| async move {
            let reason = self.processor.create(*attempt, request).await.err()?;
            Some(refusal(Some(attempt.task_id), None, reason, request.as_bytes()))
        });
        let refusals: Vec<_> = join_all(refusals).await.into_iter().flatten().collect();
        let ids: Vec<_> = leased.iter().map(|leased| leased.attempt.task_id).collect();
        until_success(|| self.db.close_requests(&ids, &refusals)).await;
        ids.len()
    }
}
