//! The metrics and log lines that follow a commit.

mod log;
mod metrics;

pub(super) use self::log::log_changes;
pub(super) use self::metrics::{Metrics, reason_label};
