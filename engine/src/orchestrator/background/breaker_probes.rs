//! Probes the dependency of each open circuit breaker until the breaker closes. It runs no SQL while all are closed.

use std::convert::Infallible;
use std::sync::Arc;

use crate::messaging::Provider;
use crate::orchestrator::common::HealthReporter;
use crate::orchestrator::protection::{Breaker, Breakers};
use crate::store::Database;

pub(crate) struct BreakerProber {
    pub db: Database,
    pub provider: Arc<dyn Provider>,
    pub breakers: Arc<Breakers<Breaker>>,
    pub health: HealthReporter,
}

impl BreakerProber {
    pub(crate) async fn run(&self) -> Infallible {
        let Self { db, provider, breakers, health } = self;
        let database = || async { db.due_work().await.is_ok() };
        let queues = || async { provider.count_requests().await.is_ok() };
        tokio::select! {
            never = probe_while_open(&breakers.web, database, |is_open| health.set_web_breaker_open(is_open)) => never,
            never = probe_while_open(&breakers.task_readiness, database, drop) => never,
            never = probe_while_open(&breakers.messaging, queues, drop) => never,
        }
    }
}

async fn probe_while_open<F: Future<Output = bool>>(
    breaker: &Breaker,
    probe: impl Fn() -> F,
    set_open: impl Fn(bool),
) -> Infallible {
    loop {
        breaker.until_opened().await;
        set_open(true);
        breaker.recover(&probe).await;
        set_open(false);
    }
}
