use std::collections::{HashMap, HashSet};

use tasker_protocol::v1::{Claim, Report, report};
use tokio_util::sync::CancellationToken;

use crate::executor::Completion;

/// The claims that this worker holds. Each is in exactly one of `running` and `reported`.
#[derive(Default)]
pub(crate) struct HeldClaims {
    /// Cancelling a claim's token stops its handler.
    pub(super) running: HashMap<Claim, CancellationToken>,
    /// Reports that orchestration has not yet settled.
    pub(super) reported: HashMap<Claim, Completion>,
    /// Those of `running` that were told to stop, and to report once they have.
    stopping: HashSet<Claim>,
}

impl HeldClaims {
    /// Keeps a report until it is settled, and returns a copy to send. `None` if its claim has been revoked.
    pub(super) fn mark_reported(&mut self, mut completion: Completion) -> Option<Report> {
        let (claim, _) = self.running.remove_entry(&completion.report.claim?)?;
        // Being stopped is not a failure to publish.
        if self.stopping.remove(&claim)
            && matches!(completion.report.outcome, Some(report::Outcome::Failure(_)))
        {
            completion.events.clear();
        }
        let report = completion.report.clone();
        self.reported.insert(claim, completion);
        Some(report)
    }

    /// Stops the handler, and keeps its claim until it has reported.
    pub(super) fn stop(&mut self, claim: Claim) {
        if let Some(cancel) = self.running.get(&claim) {
            self.stopping.insert(claim);
            cancel.cancel();
        }
    }

    /// Forgets the claim and stops its handler. Returns whether that was running.
    pub(super) fn revoke(&mut self, claim: Claim) -> bool {
        self.reported.remove(&claim);
        self.stopping.remove(&claim);
        self.running.remove(&claim).inspect(CancellationToken::cancel).is_some()
    }

    pub(super) fn claims(&self) -> Vec<Claim> {
        self.running.keys().chain(self.reported.keys()).copied().collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.running.is_empty() && self.reported.is_empty()
    }
}
