//! Starts processes for the calls that wait, retires those that idle, and warns of starvation.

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

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(5);

/// With no process left, this many failures to start in a row mean that the handlers are broken.
const FAILED_STARTS: u32 = 5;

/// Loading is mostly CPU, so no more start at once than there are cores, or this.
const STARTS_AT_ONCE: usize = 4;

/// Beside one for each step and subscriber: for `published`, and for `resolve`.
const SPARE_PROCESSES: usize = 2;

const LOOK_FOR_IDLERS_EVERY: Duration = Duration::from_secs(10);

pub(crate) struct Limits {
    pub concurrency: usize,
    pub starvation_threshold: Duration,
}

pub(super) async fn supervise(
    pool: &Arc<Pool>,
    limits: Limits,
    stop: impl Future,
) -> Result<(), LaunchError> {
    let outcome = tokio::select! {
        _ = pin!(stop) => Ok(()),
        failed = keep_supplied(pool, limits) => failed,
    };
    pool.state().children.values().for_each(|child| child.dismiss());
    pool.tasks.close();
    pool.tasks.wait().await;
    outcome
}

/// Returns only if it fails.
async fn keep_supplied(pool: &Arc<Pool>, limits: Limits) -> Result<(), LaunchError> {
    pool.load().await?;
    let at_once = available_parallelism().map_or(1, NonZero::get).max(STARTS_AT_ONCE);
    let (mut starting, mut failed_starts) = (FuturesUnordered::new(), 0);
    loop {
        let subscribers = pool.catalog.borrow().as_ref().map_or(0, |catalog| catalog.subscribers.len());
        let look_again = {
            let (mut state, now) = (pool.state(), Instant::now());
            state.retire(false);
            let room =
                (limits.concurrency + subscribers + SPARE_PROCESSES).saturating_sub(state.seating.current());
            let (wanted, next_wanted) = processes_wanted(&state, now);
            // After a death, one start shows whether the next would fare better.
            let at_once = if failed_starts > 0 { 1 } else { at_once };
            for _ in starting.len()..wanted.min(room).min(at_once) {
                let generation = state.generation;
                starting.push(async move { (generation, pool.launch_another().await) });
            }
            let next_starved = warn_of_starvation(&mut state, limits.starvation_threshold, now);
            next_wanted.into_iter().chain(next_starved).fold(now + LOOK_FOR_IDLERS_EVERY, Instant::min)
        };

        let (generation, launched) = tokio::select! {
            Some(started) = starting.next() => started,
            () = pool.bell.notified() => continue,
            () = sleep_until(look_again) => continue,
        };
        let mut state = pool.state();
        match launched {
            _ if generation != state.generation => {}
            Ok(launched) => {
                failed_starts = 0;
                pool.adopt(&mut state, launched);
            }
            Err(error) => {
                failed_starts += 1;
                if failed_starts >= FAILED_STARTS && state.seating.current() == 0 && !pool.is_patient() {
                    return Err(error);
                }
                state.note_death();
                tracing::warn!(%error, retry_in = ?backoff(state.deaths), "a handler process did not start");
            }
        }
    }
}

/// How many processes should be starting, and when that may next rise.
fn processes_wanted(state: &State, now: Instant) -> (usize, Option<Instant>) {
    let not_before = state.last_death + backoff(state.deaths);
    if now < not_before {
        return (0, Some(not_before));
    }
    let overdue = state.seating.overdue_times().filter(|time| *time <= now).count();
    let next = state.seating.overdue_times().filter(|time| *time > now).min();
    (overdue.max(usize::from(state.seating.current() == 0)), next)
}

fn backoff(deaths: u32) -> Duration {
    let doublings = deaths.checked_sub(1).map(|repeats| 1 << repeats.min(16));
    doublings.map_or(Duration::ZERO, |factor| (FIRST_BACKOFF * factor).min(LONGEST_BACKOFF))
}

/// Once for each step. Returns when the next warning is due.
fn warn_of_starvation(state: &mut State, threshold: Duration, now: Instant) -> Option<Instant> {
    for waiter in state.seating.waiters().filter(|waiter| waiter.call.step_uuid.is_some()) {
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
    fn each_death_in_a_row_doubles_the_wait_up_to_a_limit() {
        let waits = [0, 1, 2, 3, 7, u32::MAX].map(|deaths| backoff(deaths).as_millis());
        assert_eq!(waits, [0, 100, 200, 400, 5000, 5000]);
    }
}
