//! Notices workers whose lease has expired, and fails the attempts that they were running.

use std::convert::Infallible;
use std::sync::Arc;

use tokio::time::{Instant, sleep};

use super::lease_renewal::OUTAGE_RETRY;
use crate::orchestrator::commit::{Inbox, Input, Work};
use crate::orchestrator::common::{HealthReporter, Settings};
use crate::store::Database;

const LOST_CLAIMS_PER_PASS: usize = 20_000;

pub(crate) struct DeadWorkerDetector {
    pub db: Database,
    pub settings: Arc<Settings>,
    pub inbox: Arc<Inbox>,
    /// The detector's statement runs in every mode, so it doubles as the database's health check.
    pub health: HealthReporter,
}

impl DeadWorkerDetector {
    pub(crate) async fn run(&self) -> Infallible {
        // No lease can be renewed while the database, or all of orchestration, is down. So after either, workers
        // get a grace period of one whole lease.
        let mut in_contact_since = Instant::now();
        loop {
            let in_grace = in_contact_since.elapsed() < self.settings.lease;
            match self.db.expire_leases(in_grace, LOST_CLAIMS_PER_PASS).await {
                Ok(lost) => {
                    self.health.set_database_error(None);
                    if !lost.is_empty() {
                        tracing::warn!(
                            steps = lost.len(),
                            "a worker's lease ended while it was running steps"
                        );
                    }
                    for claim in lost {
                        self.inbox.send(Input::Work(Work::WorkerLost(claim))).await;
                    }
                    let slept_at = Instant::now();
                    sleep(self.settings.maintenance_interval()).await;
                    let was_frozen = slept_at.elapsed() > self.settings.silence_limit();
                    if was_frozen {
                        in_contact_since = Instant::now();
                    }
                }
                Err(error) => {
                    self.health.set_database_error(Some(&error));
                    sleep(OUTAGE_RETRY).await;
                    in_contact_since = Instant::now();
                }
            }
        }
    }
}
