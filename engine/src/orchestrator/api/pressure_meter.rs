use std::sync::Arc;

use crate::orchestrator::commit::Inbox;
use crate::orchestrator::common::IntakeState;
use crate::orchestrator::protection::{Breaker, Breakers, InboundLimits, Pressure};

/// Measures how far behind this process is, for backpressure.
#[derive(Clone)]
pub(crate) struct PressureMeter {
    pub breakers: Arc<Breakers<Breaker>>,
    pub inbox: Arc<Inbox>,
    pub intake: Arc<IntakeState>,
    pub limits: InboundLimits,
}

impl PressureMeter {
    pub(crate) fn read(&self) -> Pressure {
        let depth = self.inbox.others_waiting().max(self.intake.depths().deepest());
        Pressure::of(self.breakers.web.state(), self.inbox.new_tasks_saturation(), depth, self.limits)
    }
}
