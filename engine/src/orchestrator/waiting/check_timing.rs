//! When to check whether awaited tasks have stopped on another process. No I/O.

use std::time::Duration;

/// How often to check when nothing prompts it: rarely in a process that receives hints, and more often in one that does
/// not.
pub(super) const CHECK_WITH_HINTS: Duration = Duration::from_secs(1);
pub(super) const CHECK_WITHOUT_HINTS: Duration = Duration::from_millis(100);
const SHORTEST_INTERVAL: Duration = Duration::from_micros(250);

/// The time from queuing a task to the first check on it. Earlier checks would only slow the task down, so the delay
/// adapts until one first check in five finds a stopped task.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct FirstCheckDelay(pub Duration);

impl FirstCheckDelay {
    pub(super) const SHORTEST: Self = Self(Duration::from_millis(2));
    pub(super) const LONGEST: Self = Self(Duration::from_millis(8));

    pub(super) fn adjusted(self, found_one: bool) -> Self {
        let next = if found_one { self.0 - self.0 / 8 } else { self.0 + self.0 / 32 };
        Self(next.clamp(Self::SHORTEST.0, Self::LONGEST.0))
    }
}

/// Without hints, checks become rarer as the time since the task was queued grows.
pub(super) fn interval_at(age: Duration) -> Duration {
    (age / 16).clamp(SHORTEST_INTERVAL, CHECK_WITHOUT_HINTS)
}

/// However often they are prompted, long checks keep a connection busy for only about a quarter of the time.
pub(super) fn pause_after(check: Duration) -> Duration {
    (check.saturating_sub(2 * SHORTEST_INTERVAL) * 3).min(CHECK_WITHOUT_HINTS)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_tasks_of(milliseconds: u64, from: FirstCheckDelay) -> FirstCheckDelay {
        (0..100).fold(from, |start, _| start.adjusted(start.0 >= Duration::from_millis(milliseconds)))
    }

    #[test]
    fn the_first_delay_settles_near_the_time_that_tasks_take() {
        for from in [FirstCheckDelay::SHORTEST, FirstCheckDelay::LONGEST] {
            let FirstCheckDelay(settled) = after_tasks_of(5, from);
            assert!((4300..5200).contains(&settled.as_micros()), "{settled:?}");
        }
    }

    #[test]
    fn the_first_delay_keeps_within_its_bounds() {
        assert_eq!(after_tasks_of(60_000, FirstCheckDelay::SHORTEST), FirstCheckDelay::LONGEST);
        assert_eq!(after_tasks_of(0, FirstCheckDelay::LONGEST), FirstCheckDelay::SHORTEST);
    }

    #[test]
    fn only_a_long_check_is_followed_by_a_pause() {
        let pause = |microseconds| pause_after(Duration::from_micros(microseconds)).as_micros();
        assert_eq!([pause(300), pause(10_500), pause(5_000_000)], [0, 30_000, 100_000]);
    }
}
