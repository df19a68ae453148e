//! Learns of other processes' work by asking the database. `EventDrivenOnly` polls too, but slowly, in case a
//! process died before it sent a hint.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use crate::messaging::Hints;
use crate::orchestrator::common::{IntakeState, Settings, Wakeups, jittered};
use crate::orchestrator::protection::{Breaker, Breakers};
use crate::orchestrator::telemetry::Metrics;
use crate::store::{self, Database, DueWork};

pub(crate) struct Poller {
    pub db: Database,
    pub settings: Arc<Settings>,
    pub breakers: Arc<Breakers<Breaker>>,
    pub wakeups: Arc<Wakeups>,
    pub intake: Arc<IntakeState>,
    pub metrics: Arc<Metrics>,
}

impl Poller {
    pub(crate) async fn run(&self) -> Infallible {
        let settings = &self.settings;
        let interval =
            if settings.mode.polls() { settings.poll_interval } else { settings.maintenance_interval() };
        // Replicas that start together should not poll together.
        sleep(interval.mul_f64(rand::random())).await;
        let mut generation = None;
        loop {
            if !settings.mode.listens() {
                self.wakeups.wake_local(Hints::CLAIMS);
            }
            // An error is not logged here, because the dead-worker detector reports a database that is down.
            let poll = self.breakers.task_readiness.call(self.db.due_work(), store::Error::is_outage);
            if let Some(Ok(due)) = poll.await {
                self.wake_for(&due, interval);
                if generation.replace(due.generation) != Some(due.generation) {
                    self.wakeups.handler_discovery.notify_one();
                }
            }
            sleep(jittered(interval)).await;
        }
    }

    fn wake_for(&self, due: &DueWork, interval: Duration) {
        if due.has_queued_steps {
            self.metrics.note_wakeup(true);
            self.wakeups.wake_all(Hints::QUEUE);
        }
        if due.next_timer.is_some_and(|wait| wait < interval * 2) {
            self.wakeups.wake_local(Hints::TIMERS);
        }
        if due.has_due_events {
            self.wakeups.outbox.notify_one();
        }
        self.intake.set_sql_depth(due.sql_requests);
        if due.sql_requests > 0 {
            self.wakeups.sql_requests.notify_one();
        }
    }
}
