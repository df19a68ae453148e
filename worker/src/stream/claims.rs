use std::collections::HashMap;

use tasker_protocol::v1::{Claim, Report};
use tokio_util::sync::CancellationToken;

use crate::executor::Completion;

/// The claims that this worker holds. Each is in exactly one of the two maps.
#[derive(Default)]
pub(crate) struct HeldClaims {
    /// Cancelling a claim's token stops its handler.
    pub(super) running: HashMap<Claim, CancellationToken>,
    /// Reports that orchestration has not yet settled.
    pub(super) reported: HashMap<Claim, Completion>,
}

impl HeldClaims {
    /// Keeps a report until it is settled, and returns a copy to send. `None` if its claim has been revoked.
    pub(super) fn mark_reported(&mut self, completion: Completion) -> Option<Report> {
        let (claim, _) = self.running.remove_entry(&completion.report.claim?)?;
        let report = completion.report.clone();
        self.reported.insert(claim, completion);
        Some(report)
    }

    pub(super) fn claims(&self) -> Vec<Claim> {
        self.running.keys().chain(self.reported.keys()).copied().collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.running.is_empty() && self.reported.is_empty()
    }
}
