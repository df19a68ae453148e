use std::time::Duration;

use crate::template::{Backoff, RetryPolicy};
use crate::workflow::task::Failure;

const LONGEST_REQUESTED_DELAY: Duration = Duration::from_secs(3600);

/// A template's cap can be any number; this keeps a due time within what PostgreSQL can store.
const LONGEST_DELAY: Duration = Duration::from_secs(3650 * 86_400);

pub(crate) fn may_run_again(policy: &RetryPolicy, attempts: u32) -> bool {
    attempts == 0 || (policy.retryable && attempts < policy.max_attempts)
}

/// How long to wait before the next attempt, or `None` if the step has failed for good. `jitter`, from 0 to 1, moves
/// the delay by up to 15% either way, so that steps which fail together do not retry together.
pub(crate) fn delay(policy: &RetryPolicy, attempts: u32, failure: &Failure, jitter: f64) -> Option<Duration> {
    if !failure.retryable || !may_run_again(policy, attempts) {
        return None;
    }
    if let Some(requested) = failure.retry_after_ms {
        return Some(Duration::from_millis(requested).min(LONGEST_REQUESTED_DELAY));
    }
    let factor = match policy.backoff {
        Backoff::Exponential => 2_u32.saturating_pow(attempts.saturating_sub(1)),
        Backoff::Linear => attempts,
        Backoff::Fibonacci => fibonacci(attempts),
        Backoff::None => 0,
    };
    let cap = policy.cap.min(LONGEST_DELAY);
    Some(policy.base.saturating_mul(factor).min(cap).mul_f64(0.85 + 0.3 * jitter).min(cap))
}

fn fibonacci(n: u32) -> u32 {
    // The 48th is the first to saturate.
    (0..n.min(48)).fold((0_u32, 1_u32), |(this, next), _| (next, this.saturating_add(next))).0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workflow::fixtures::failure;

    fn policy(backoff: Backoff, cap_ms: u64) -> RetryPolicy {
        let (base, cap) = (Duration::from_millis(50), Duration::from_millis(cap_ms));
        RetryPolicy { retryable: true, max_attempts: 100, backoff, base, cap }
    }

    fn millis(policy: &RetryPolicy, attempts: u32, jitter: f64) -> u64 {
        (delay(policy, attempts, &failure(true), jitter).unwrap().as_secs_f64() * 1000.0).round() as u64
    }

    #[test]
    fn each_backoff_follows_its_series() {
        let series =
            |backoff| [1, 2, 3, 4, 5].map(|attempts| millis(&policy(backoff, 30_000), attempts, 0.5));
        assert_eq!(series(Backoff::Exponential), [50, 100, 200, 400, 800]);
        assert_eq!(series(Backoff::Linear), [50, 100, 150, 200, 250]);
        assert_eq!(series(Backoff::Fibonacci), [50, 50, 100, 150, 250]);
        assert_eq!(series(Backoff::None), [0; 5]);
    }

    #[test]
    fn at_the_cap_jitter_only_shortens_and_nothing_overflows() {
        for backoff in [Backoff::Exponential, Backoff::Linear, Backoff::Fibonacci] {
            assert_eq!([0.0, 1.0].map(|jitter| millis(&policy(backoff, 200), 90, jitter)), [170, 200]);
        }
        let vast = RetryPolicy { base: Duration::MAX, cap: Duration::MAX, ..policy(Backoff::Exponential, 0) };
        assert_eq!(delay(&vast, 90, &failure(true), 1.0), Some(LONGEST_DELAY));
    }

    #[test]
    fn a_requested_delay_passes_the_cap_but_grants_no_attempt() {
        let policy = policy(Backoff::Exponential, 30_000);
        let asking = |seconds: u64| Failure { retry_after_ms: Some(seconds * 1000), ..failure(true) };
        assert_eq!(delay(&policy, 1, &asking(120), 0.0), Some(Duration::from_secs(120)));
        assert_eq!(delay(&policy, 1, &asking(86_400), 0.0), Some(LONGEST_REQUESTED_DELAY));
        assert_eq!(delay(&policy, 100, &asking(120), 0.0), None);
    }

    #[test]
    fn the_failure_the_step_and_the_count_must_all_allow_a_retry() {
        let policy = policy(Backoff::None, 0);
        assert_eq!(delay(&policy, 1, &failure(false), 0.0), None);
        assert_eq!(delay(&RetryPolicy { retryable: false, ..policy }, 1, &failure(true), 0.0), None);
        assert_eq!(delay(&RetryPolicy { max_attempts: 0, ..policy }, 1, &failure(true), 0.0), None);
    }
}
