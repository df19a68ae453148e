//! When a process that still answers is replaced by a fresh one. No I/O and no clock.

use std::collections::HashMap;
use std::time::Duration;

use bytesize::ByteSize;
use tokio::time::Instant;

/// A process that keeps failing when it is this new is probably not the cause of its failures.
const NEW_FOR: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ProcessLimits {
    pub steps: Option<u64>,
    pub memory_bytes: Option<u64>,
    /// Retryable failures of one handler in a row. 0 for no limit.
    pub failures: u32,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum Replacement {
    #[error("it has run {0} steps, which is --max-process-steps")]
    Steps(u64),
    #[error("it uses {}, which is over --max-process-memory", ByteSize(*.0))]
    Memory(u64),
    #[error("{callable:?} failed in it {count} times in a row")]
    Failures {
        callable: String,
        count: u32,
        /// The patience of the processes that start from now on.
        next_patience: u32,
    },
    #[error("it asked to be replaced")]
    Asked,
}

/// What one process has done, as far as its limits care.
pub(super) struct Usage {
    limits: ProcessLimits,
    started: Instant,
    /// Multiplies the limit on failures while the process is new. It doubles each time that a replacement does not
    /// help, so that an outage elsewhere does not keep the worker busy with loading code.
    patience: u32,
    steps: u64,
    failures_in_a_row: HashMap<String, u32>,
}

impl Usage {
    pub(super) fn new(limits: ProcessLimits, patience: u32, started: Instant) -> Self {
        Self { limits, started, patience, steps: 0, failures_in_a_row: HashMap::new() }
    }

    pub(super) fn step_started(&mut self) -> Option<Replacement> {
        self.steps += 1;
        (Some(self.steps) == self.limits.steps).then_some(Replacement::Steps(self.steps))
    }

    pub(super) fn step_succeeded(&mut self, callable: &str) {
        self.failures_in_a_row.remove(callable);
    }

    pub(super) fn step_failed(&mut self, callable: &str, now: Instant) -> Option<Replacement> {
        let count = self.failures_in_a_row.entry(callable.into()).or_default();
        *count = count.saturating_add(1);
        let patience = if now < self.started + NEW_FOR { self.patience } else { 1 };
        let limit = self.limits.failures.saturating_mul(patience);
        (limit > 0 && *count >= limit).then(|| Replacement::Failures {
            callable: callable.into(),
            count: *count,
            next_patience: patience.saturating_mul(2),
        })
    }

    /// `measure` is called only if there is a limit.
    pub(super) fn check_memory(&self, measure: impl FnOnce() -> Option<u64>) -> Option<Replacement> {
        let limit = self.limits.memory_bytes?;
        measure().filter(|bytes| *bytes > limit).map(Replacement::Memory)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const THREE_FAILURES: ProcessLimits = ProcessLimits { steps: None, memory_bytes: None, failures: 3 };

    /// Fails until the process is replaced. Returns the number of failures, and the next process's patience.
    fn fail_repeatedly(usage: &mut Usage, now: Instant) -> Option<(u32, u32)> {
        match (0..100).find_map(|_| usage.step_failed("save", now))? {
            Replacement::Failures { count, next_patience, .. } => Some((count, next_patience)),
            other => panic!("{other}"),
        }
    }

    #[test]
    fn only_a_handlers_own_success_ends_its_run_of_failures() {
        let now = Instant::now();
        let mut usage = Usage::new(THREE_FAILURES, 1, now);
        for succeeding in ["save", "save", "greet"] {
            assert_eq!([usage.step_failed("save", now), usage.step_failed("save", now)], [None, None]);
            usage.step_succeeded(succeeding);
        }
        assert!(usage.step_failed("save", now).is_some());
    }

    #[test]
    fn a_replacement_that_does_not_help_doubles_the_limit_while_the_next_process_is_new() {
        let now = Instant::now();
        assert_eq!(fail_repeatedly(&mut Usage::new(THREE_FAILURES, 1, now), now), Some((3, 2)));
        assert_eq!(fail_repeatedly(&mut Usage::new(THREE_FAILURES, 2, now), now), Some((6, 4)));
        assert_eq!(fail_repeatedly(&mut Usage::new(THREE_FAILURES, 4, now), now + NEW_FOR), Some((3, 2)));
    }

    #[test]
    fn with_no_limits_a_process_is_kept_and_never_measured() {
        let now = Instant::now();
        let mut usage = Usage::new(ProcessLimits::default(), 1, now);
        assert_eq!(fail_repeatedly(&mut usage, now), None);
        assert_eq!(usage.step_started(), None);
        assert_eq!(usage.check_memory(|| unreachable!()), None);
    }
}
