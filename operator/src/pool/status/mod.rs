//! The rules for a pool's status.

mod autoscaling;
mod compute;
mod outcome;
mod rollout;
#[cfg(test)]
mod tests;

pub(crate) use self::autoscaling::unsupported_autoscaling;
pub(crate) use self::compute::{is_rolling_out, pool_status};
pub(crate) use self::outcome::{AppliedChildren, PoolOutcome};
