//! Requests from the provider's queue.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use futures::future::join_all;
use tokio::sync::watch;
use tokio::time::sleep;

use super::create::{RETRY, RequestProcessor, refusal, until_success};
use crate::messaging::{Delivery, Error, Provider};
use crate::orchestrator::protection::{Breaker, BreakerState, Breakers};
use crate::store::Database;
use crate::workflow::QueuedRequest;

pub(crate) struct QueueIntake {
    pub db: Database,
    pub provider: Arc<dyn Provider>,
    pub breakers: Arc<Breakers<Breaker>>,
    pub processor: RequestProcessor,
    /// Why the last try to receive requests failed, if it did. The monitor reports it in the process's health.
    pub last_error: watch::Sender<Option<String>>,
}

impl QueueIntake {
    pub(crate) async fn run(&self) -> Infallible {
        loop {
            self.processor.until_ready().await;
            if self.breakers.messaging.state() == BreakerState::Open {
                sleep(RETRY).await;
                continue;
            }
            let error = self.take_batch().await.err().map(|error| error.to_string());
            let has_failed = error.is_some();
            self.last_error.send_replace(error);
            if has_failed {
                sleep(RETRY).await;
            }
        }
    }

    async fn take_batch(&self) -> Result<(), Error> {
        let Self { db, provider, processor, .. } = self;
        let deliveries = provider.receive().await?;
        if deliveries.is_empty() {
            return Ok(());
        }
        let (mut accepted, mut rejected, mut refusals) = (Vec::new(), Vec::new(), Vec::new());

        // A batch can hold the same request twice. It is tried once.
        let mut requests = BTreeMap::new();
        for Delivery { tag, body } in deliveries {
            match QueuedRequest::parse(&body) {
                Ok(request) => requests.entry(request.digest()).or_insert((request, Vec::new())).1.push(tag),
                Err(error) => {
                    refusals.push(refusal(None, None, error, &body));
                    rejected.push(tag);
                }
            }
        }

        let digests: Vec<_> = requests.keys().copied().collect();
        let attempts = until_success(|| db.record_deliveries(&digests)).await;
        let creations = attempts
            .iter()
            .map(|(digest, attempt)| processor.create(*attempt, requests[digest].0.task_request.get()));
        for ((digest, attempt), outcome) in attempts.iter().zip(join_all(creations).await) {
            let (QueuedRequest { request_id, task_request }, tags) = &requests[digest];
            match outcome {
                Ok(()) => accepted.extend(tags),
                Err(reason) => {
                    refusals.push(refusal(
                        Some(attempt.task_id),
                        Some(request_id),
                        reason,
                        task_request.get().as_bytes(),
                    ));
                    rejected.extend(tags);
                }
            }
        }

        if !refusals.is_empty() {
            until_success(|| db.close_requests(&[], &refusals)).await;
        }
        provider.settle(&accepted, &rejected).await
    }
}
