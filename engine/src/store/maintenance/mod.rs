//! The statements of the sweeps for stale tasks, for retention and for unused objects.

mod objects;
mod retention;
mod staleness;

pub(crate) use self::staleness::StaleTask;
