//! Circuit breakers and backpressure. They refuse new API calls and polls, and never block a commit or a lease.

mod backpressure;
mod breaker;
mod circuit;

pub use self::backpressure::{Backpressure, InboundLimits, Pressure, PressureLevel};
pub use self::breaker::{Breaker, BreakerPermit};
pub use self::circuit::{BreakerSettings, BreakerState};

use std::time::Duration;

/// One value for each dependency that has a breaker.
#[derive(Clone, Copy, Debug)]
pub struct Breakers<T> {
    /// The API's calls to the database.
    pub web: T,
    /// Polls for work.
    pub task_readiness: T,
    /// The messaging provider.
    pub messaging: T,
    /// A remote cache.
    pub cache: T,
}

impl Default for Breakers<BreakerSettings> {
    fn default() -> Self {
        let usual =
            BreakerSettings { failure_threshold: 5, timeout: Duration::from_secs(30), success_threshold: 2 };
        let task_readiness = BreakerSettings { failure_threshold: 10, success_threshold: 3, ..usual };
        Self { web: usual, task_readiness, messaging: usual, cache: usual }
    }
}

impl<T> Breakers<T> {
    /// `change` is given each one's name.
    pub fn map<U>(self, mut change: impl FnMut(&'static str, T) -> U) -> Breakers<U> {
        Breakers {
            web: change("web", self.web),
            task_readiness: change("task_readiness", self.task_readiness),
            messaging: change("messaging", self.messaging),
            cache: change("cache", self.cache),
        }
    }
}

impl Breakers<Breaker> {
    pub(super) fn new(settings: Breakers<BreakerSettings>) -> Self {
        settings.map(Breaker::new)
    }

    pub(super) fn all(&self) -> [&Breaker; 4] {
        [&self.web, &self.task_readiness, &self.messaging, &self.cache]
    }
}
