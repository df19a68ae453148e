//! Helpers for Tokio tasks and their timers.

use std::time::Duration;

use tokio::task::JoinError;

/// Panics here if the spawned task panicked. Its only other way to fail is that the runtime is stopping.
pub(crate) fn resume_panic(failure: JoinError) {
    if let Ok(panic) = failure.try_into_panic() {
        std::panic::resume_unwind(panic);
    }
}

/// Varies an interval by up to 20%, so that processes which started together do not tick together.
pub(crate) fn jittered(interval: Duration) -> Duration {
    interval.mul_f64(rand::random_range(0.8..1.2))
}
