//! Publishes durable events from the outbox table to their queues, at least once.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use tokio::time::timeout;

use crate::messaging::Provider;
use crate::orchestrator::common::{Settings, Wakeups};
use crate::orchestrator::protection::{Breaker, BreakerState, Breakers};
use crate::store::{Database, Error};
use crate::workflow::event_queue;

pub(crate) struct OutboxRelay {
    pub db: Database,
    pub settings: Arc<Settings>,
    pub provider: Arc<dyn Provider>,
    pub breakers: Arc<Breakers<Breaker>>,
    pub wakeups: Arc<Wakeups>,
}

impl OutboxRelay {
    pub(crate) async fn run(&self) -> Infallible {
        loop {
            self.drain().await;
            // Commits wake it. So does the poller, for events that a dead process left or a queue refused.
            let _ = timeout(self.settings.longest_sleep(), self.wakeups.outbox.notified()).await;
        }
    }

    pub(crate) async fn drain(&self) {
        loop {
            match self.publish_batch().await {
                Ok(0) => return,
                Ok(_) => {}
                Err(error) => return tracing::warn!(%error, "durable events will wait in the outbox"),
            }
        }
    }

    /// Returns how many events it tried. One that fails is retried when its lease ends, and delays no other.
    async fn publish_batch(&self) -> Result<usize, Error> {
        let Self { db, settings, provider, breakers, .. } = self;
        if breakers.messaging.state() == BreakerState::Open {
            return Ok(0);
        }
        let leased = db.lease_events(settings.lease).await?;
        let mut by_namespace = BTreeMap::<_, Vec<_>>::new();
        leased.iter().for_each(|event| by_namespace.entry(&event.namespace).or_default().push(event));

        let mut sent = Vec::new();
        for (namespace, events) in by_namespace {
            let queue = event_queue(namespace);
            let mut parts = vec![&events[..]];
            while let Some(part) = parts.pop() {
                let sending = breakers
                    .messaging
                    .call(provider.publish(&queue, part), |error| !error.is_caused_by_data());
                let Some(outcome) = sending.await else { break };
                match outcome {
                    Ok(taken) => {
                        if taken.len() < part.len() {
                            let (error, events) = ("it is full, or was deleted", part.len() - taken.len());
                            tracing::warn!(error, queue, events, "a queue did not take events");
                        }
                        sent.extend(taken);
                    }
                    Err(error) if error.is_caused_by_data() && part.len() > 1 => {
                        let (older, newer) = part.split_at(part.len() / 2);
                        parts.extend([newer, older]);
                    }
                    Err(error) => {
                        tracing::warn!(%error, queue, events = part.len(), "a queue did not take events")
                    }
                }
            }
        }
        if !sent.is_empty() {
            db.delete_events(&sent).await?;
        }
        Ok(leased.len())
    }
}
