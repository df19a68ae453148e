//! The flags of an action by hand on a step.

use tasker_rest_client::types::steps::{CompletionData, ManualAction};

#[derive(clap::Args)]
pub(crate) struct Note {
    /// Why, for the audit trail
    #[arg(short, long, value_name = "TEXT")]
    reason: String,
    /// Who, for the audit trail
    #[arg(long, value_name = "NAME", env = "USER", default_value = "unknown")]
    by: String,
}

impl Note {
    pub(crate) fn retry(&self) -> ManualAction {
        ManualAction::retry(&self.by, &self.reason)
    }

    pub(super) fn resolve(&self) -> ManualAction {
        ManualAction::resolve(&self.by, &self.reason)
    }

    pub(super) fn complete(&self, data: CompletionData) -> ManualAction {
        ManualAction::complete(&self.by, &self.reason, data)
    }
}
