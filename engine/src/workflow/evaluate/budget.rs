//! What the evaluation on this thread has left to spend. CEL's functions are plain pointers, so they cannot be handed it.

use std::cell::Cell;
use std::time::{Duration, Instant};

use cel::ExecutionError;
use nix::time::{ClockId, clock_gettime};

/// About what a value takes in memory, beside its text.
pub(super) const NODE_BYTES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limits {
    /// The JSON of the variables that it reads.
    pub loaded_bytes: usize,
    /// All the values that it parses and builds, including those that it drops again.
    pub built_bytes: usize,
    /// Of the processor and not of the clock, so that a busy or frozen machine fails no step.
    pub time: Duration,
}

impl Limits {
    /// Enough for nearly every expression.
    pub(crate) const QUICK: Self =
        Self { loaded_bytes: 256 << 10, built_bytes: 4 << 20, time: Duration::from_millis(5) };
    /// For a quick look into a large context or result.
    pub(crate) const LARGE: Self = Self { loaded_bytes: 10 << 20, built_bytes: 24 << 20, ..Self::QUICK };
    pub(crate) const FULL: Self =
        Self { loaded_bytes: 32 << 20, built_bytes: 96 << 20, time: Duration::from_millis(500) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exceeded {
    Memory,
    Time,
}

#[derive(Clone, Copy)]
struct Budget {
    bytes: usize,
    /// On this thread's own clock.
    ends_at: Duration,
    /// The thread's clock is slow to read, and cannot have run out before this.
    check_from: Instant,
    exceeded: Option<Exceeded>,
}

thread_local! {
    static BUDGET: Cell<Option<Budget>> = const { Cell::new(None) };
}

pub(super) fn open(bytes: usize, time: Duration) {
    BUDGET.set(Some(Budget {
        bytes,
        ends_at: thread_time() + time,
        check_from: Instant::now() + time,
        exceeded: None,
    }));
}

pub(super) fn exceeded() -> Option<Exceeded> {
    BUDGET.get()?.exceeded
}

/// Also checks the time. Its error is the one that CEL lets no operator absorb.
pub(super) fn spend(bytes: usize) -> Result<(), ExecutionError> {
    let mut budget = BUDGET.get().ok_or(ExecutionError::Interrupted)?;
    match budget.bytes.checked_sub(bytes) {
        Some(left) => budget.bytes = left,
        None => budget.exceeded = Some(Exceeded::Memory),
    }
    if Instant::now() >= budget.check_from {
        match budget.ends_at.checked_sub(thread_time()) {
            Some(left) => budget.check_from = Instant::now() + left,
            None => budget.exceeded = Some(Exceeded::Time),
        }
    }
    BUDGET.set(Some(budget));
    budget.exceeded.map_or(Ok(()), |_| Err(ExecutionError::Interrupted))
}

/// Refuses a call that cannot be interrupted, and would take about this many nanoseconds.
pub(super) fn afford(nanoseconds: usize) -> Result<(), ExecutionError> {
    if Duration::from_nanos(nanoseconds as u64) > time_left() {
        BUDGET.set(BUDGET.get().map(|budget| Budget { exceeded: Some(Exceeded::Time), ..budget }));
    }
    spend(0)
}

pub(super) fn time_left() -> Duration {
    BUDGET.get().map_or(Duration::ZERO, |budget| budget.ends_at.saturating_sub(thread_time()))
}

fn thread_time() -> Duration {
    clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).expect("every supported system has this clock").into()
}
