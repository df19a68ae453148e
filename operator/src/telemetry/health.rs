//! The operator's health. It depends neither on a database nor on being the leader.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How long a watch may keep failing before the liveness probe fails.
const MAX_FAILING: Duration = Duration::from_mins(3);

/// A watch with no failure for this long counts as recovered, since it may have no event to show for it. A
/// broken watch fails again within a minute.
const RECOVERED_AFTER: Duration = Duration::from_secs(90);

/// What the liveness and readiness probes report.
#[derive(Default)]
pub(crate) struct Health {
    caches_synced: AtomicBool,
    /// The latest streak of failures of each kind's watch.
    failures: Mutex<BTreeMap<String, FailureStreak>>,
}

struct FailureStreak {
    first: Instant,
    last: Instant,
}

impl Health {
    pub(crate) fn set_caches_synced(&self) {
        self.caches_synced.store(true, Ordering::Relaxed);
    }

    pub(crate) fn caches_synced(&self) -> bool {
        self.caches_synced.load(Ordering::Relaxed)
    }

    pub(crate) fn watch_worked(&self, kind: &str) {
        self.failures().remove(kind);
    }

    pub(crate) fn watch_failed(&self, kind: &str, now: Instant) {
        let mut failures = self.failures();
        let first = failures
            .get(kind)
            .filter(|streak| now - streak.last < RECOVERED_AFTER)
            .map_or(now, |streak| streak.first);
        failures.insert(kind.to_owned(), FailureStreak { first, last: now });
    }

    /// The kind of a watch that keeps failing, if there is one.
    pub(crate) fn broken_watch(&self, now: Instant) -> Option<String> {
        self.failures()
            .iter()
            .find(|(_, streak)| {
                now - streak.last < RECOVERED_AFTER && streak.last - streak.first >= MAX_FAILING
            })
            .map(|(kind, _)| kind.clone())
    }

    fn failures(&self) -> MutexGuard<'_, BTreeMap<String, FailureStreak>> {
        self.failures.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Fails one watch ten times, and returns the time of the last failure.
    fn fail_every(gap: Duration, health: &Health) -> Instant {
        let start = Instant::now();
        (0..10).for_each(|n| health.watch_failed("Service", start + gap * n));
        start + gap * 9
    }

    #[test]
    fn a_watch_that_keeps_failing_is_broken_until_it_stops() {
        let health = Health::default();
        let now = fail_every(Duration::from_secs(30), &health);
        assert_eq!(health.broken_watch(now).as_deref(), Some("Service"));
        assert_eq!(health.broken_watch(now + RECOVERED_AFTER), None);

        health.watch_worked("Service");
        assert_eq!(health.broken_watch(now), None);
    }

    #[test]
    fn occasional_failures_do_not_add_up() {
        let health = Health::default();
        let now = fail_every(Duration::from_mins(5), &health);
        assert_eq!(health.broken_watch(now), None);
    }
}
