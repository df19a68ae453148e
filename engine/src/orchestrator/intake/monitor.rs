//! Counts the requests in the provider's queue. The count finds requests for which no hint came, feeds
//! backpressure, and doubles as the provider's health check.

use std::convert::Infallible;
use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::sleep;

use crate::messaging::Provider;
use crate::orchestrator::common::{HealthReporter, IntakeState, Settings, jittered};
use crate::orchestrator::protection::{Breaker, Breakers};

/// While the provider is down, how often to check whether it is back.
const OUTAGE_RETRY: Duration = Duration::from_secs(1);

pub(crate) struct QueueMonitor {
    pub settings: Arc<Settings>,
    pub provider: Arc<dyn Provider>,
    pub breakers: Arc<Breakers<Breaker>>,
    pub state: Arc<IntakeState>,
    pub health: HealthReporter,
    pub last_receive_error: watch::Receiver<Option<String>>,
}

impl QueueMonitor {
    pub(crate) async fn run(&self) -> Infallible {
        let Self { settings, provider, breakers, state, health, last_receive_error } = self;
        let interval = if settings.mode.polls() {
            settings.request_poll_interval
        } else {
            settings.maintenance_interval()
        };
        loop {
            let count = provider.count_requests().await;
            if let Some(permit) = breakers.messaging.pass() {
                if count.is_ok() { permit.succeeded() } else { permit.failed() }
            }
            state.set_queue_depth(count.as_ref().ok().copied());
            if let Ok(1..) = count {
                provider.expect_requests();
            }
            let error =
                count.err().map(|error| error.to_string()).or_else(|| last_receive_error.borrow().clone());
            health.set_messaging_error(error.as_ref().map(|error| error as &dyn Display));
            sleep(if error.is_some() { OUTAGE_RETRY } else { jittered(interval) }).await;
        }
    }
}
