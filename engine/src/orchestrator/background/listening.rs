//! Learns of other processes' work from their hints. `PollingOnly` does not run it.

use std::convert::Infallible;
use std::sync::Arc;

use crate::messaging::{Bus, Hints, ListenEvent};
use crate::orchestrator::common::{HealthReporter, Wakeups};
use crate::orchestrator::telemetry::Metrics;

pub(crate) struct HintListener {
    pub bus: Arc<Bus>,
    pub wakeups: Arc<Wakeups>,
    pub metrics: Arc<Metrics>,
    pub health: HealthReporter,
}

impl HintListener {
    pub(crate) async fn run(&self) -> Infallible {
        self.bus.keep_listening(|event| self.handle(event)).await
    }

    fn handle(&self, event: ListenEvent) {
        match event {
            ListenEvent::Hints(hints) => {
                if hints.includes(Hints::QUEUE) {
                    self.metrics.note_wakeup(false);
                }
                self.wakeups.wake_local(hints);
            }
            ListenEvent::ProbeArrived => self.health.set_listener_error(None),
            ListenEvent::Failed(error) => self.health.set_listener_error(Some(&error)),
        }
    }
}
