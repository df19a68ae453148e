//! Starts processes for waiting calls, retires idle ones, and warns of steps that wait too long.

use std::num::NonZero;
use std::pin::pin;
use std::sync::Arc;
use std::thread::available_parallelism;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::time::{Instant, sleep_until};

use super::launch::LaunchError;
use super::pool::{Pool, State};
use super::replacement::ProcessLimits;

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(5);

/// With no process left, the worker stops after this many failed starts in a row.
const MAX_FAILED_STARTS: u32 = 5;

/// Loading is mostly CPU, so concurrent starts are limited to the number of cores, or to this if it is more.
const CONCURRENT_STARTS: usize = 4;

/// The pool has room for one process for each step and subscriber, plus one each for `published` and `resolve`.
const SPARE_PROCESSES: usize = 2;

const IDLE_CHECK_INTERVAL: Duration = Duration::from_secs(10);

pub(crate) struct SupervisorOptions {
    pub concurrency: usize,
    pub threads: usize,
    pub starvation_threshold: Duration,
    pub limits: ProcessLimits,
}

pub(super) async fn supervise(
    pool: &Arc<Pool>,
    options: SupervisorOptions,
    stop: impl Future,
) -> Result<(), LaunchError> {
    let outcome = tokio::select! {
        _ = pin!(stop) => Ok(()),
        failed = scale(pool, options) => failed,
    };
    pool.state().children.values().for_each(|child| child.shut_down());
    pool.tasks.close();
    pool.tasks.wait().await;
    outcome
}

/// Returns only if it fails.
async fn scale(pool: &Arc<Pool>, options: SupervisorOptions) -> Result<(), LaunchError> {
    pool.state().limits = options.limits;
    pool.state().scheduler.threads = options.threads;
    pool.load().await?;
    let max_starting = available_parallelism().map_or(1, NonZero::get).max(CONCURRENT_STARTS);
    let (mut starting, mut failed_starts) = (FuturesUnordered::new(), 0);
    loop {
        let subscribers = pool.catalog.borrow().as_ref().map_or(0, |catalog| catalog.subscribers.len());
        let next_check = {
            let (mut state, now) = (pool.state(), Instant::now());
            state.retire(false);
            let room = (options.concurrency + subscribers + SPARE_PROCESSES)
                .saturating_sub(state.scheduler.active_count());
            let (wanted, next_wanted) = processes_wanted(&state, now);
            // After a failed start, try one process at a time.
            let max_starting = if failed_starts > 0 { 1 } else { max_starting };
            for _ in starting.len()..wanted.min(room).min(max_starting) {
                let generation = state.generation;
                starting.push(async move { (generation, pool.launch_another().await) });
            }
            let next_starved = warn_of_starvation(&mut state, options.starvation_threshold, now);
            next_wanted.into_iter().chain(next_starved).fold(now + IDLE_CHECK_INTERVAL, Instant::min)
        };

        let (generation, launched) = tokio::select! {
            Some(started) = starting.next() => started,
            () = pool.wake_supervisor.notified() => continue,
            () = sleep_until(next_check) => continue,
        };
        let mut state = pool.state();
        match launched {
            _ if generation != state.generation => {}
            Ok(launched) => {
                failed_starts = 0;
                pool.add_process(&mut state, launched);
            }
            Err(error) => {
                failed_starts += 1;
                if failed_starts >= MAX_FAILED_STARTS
                    && state.scheduler.active_count() == 0
                    && !pool.is_under_development()
                {
                    return Err(error);
                }
                state.record_crash();
                tracing::warn!(%error, retry_in = ?backoff(state.crashes), "a handler process did not start");
            }
        }
    }
}

/// How many processes should be starting now, and the next time at which that number may rise.
fn processes_wanted(state: &State, now: Instant) -> (usize, Option<Instant>) {
    let not_before = state.last_crash + backoff(state.crashes);
    if now < not_before {
        return (0, Some(not_before));
    }
    let (wanted, next) = state.scheduler.processes_wanted(now);
    (wanted.max(usize::from(state.scheduler.active_count() == 0)), next)
}

fn backoff(crashes: u32) -> Duration {
    let doublings = crashes.checked_sub(1).map(|repeats| 1 << repeats.min(16));
    doublings.map_or(Duration::ZERO, |factor| (FIRST_BACKOFF * factor).min(MAX_BACKOFF))
}

/// Warns once for each step that has waited past `threshold`. Returns when the next warning is due.
fn warn_of_starvation(state: &mut State, threshold: Duration, now: Instant) -> Option<Instant> {
    for waiter in state.scheduler.waiters().filter(|waiter| waiter.call.step_uuid.is_some()) {
        let age = now - waiter.since;
        if age < threshold {
            return Some(waiter.since + threshold);
        }
        let (age_ms, threshold_ms) = (age.as_millis() as u64, threshold.as_millis() as u64);
        let step_uuid = waiter.call.step_uuid.take();
        tracing::warn!(step_uuid, age_ms, threshold_ms, "no handler process has pulled this step");
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_crash_in_a_row_doubles_the_wait_up_to_a_limit() {
        let waits = [0, 1, 2, 3, 7, u32::MAX].map(|crashes| backoff(crashes).as_millis());
        assert_eq!(waits, [0, 100, 200, 400, 5000, 5000]);
    }
}
