//! The statements of the sweeps for stale tasks and for retention.

mod retention;
mod staleness;

pub(crate) use self::staleness::StaleTask;
