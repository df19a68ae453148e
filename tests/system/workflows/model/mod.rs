//! Random workflows, played on the engine and on a reference model that shares no code with it.
//!
//! `generate` makes up a `template`, and then one `event` after another. Each event goes to the `reference` and, through
//! the `driver` or its `workers`, to one of two real servers. The `scenario` goes on only while `compare` finds that the
//! two agree on all that a user or a worker can see, and until every task has ended. `coverage` proves that chance led
//! to the hard cases.

mod compare;
mod coverage;
mod driver;
mod event;
mod generate;
mod reference;
mod scenario;
mod template;
mod workers;

use futures::{StreamExt, stream};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::coverage::Coverage;
use self::driver::LONG_LEASE;
use crate::support::*;

const SCENARIOS: u64 = 180;

/// Scenarios share nothing but the servers, so running some at once mixes their commits and not their events.
const AT_ONCE: usize = 12;

/// Set `SEED` to try others and `SCENARIOS` to try more, or `SCENARIO` to play again one that failed.
#[tokio::test]
async fn every_task_follows_the_reference_model_to_its_end() {
    let setting = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().unwrap());
    let mut random = StdRng::seed_from_u64(setting("SEED").unwrap_or(1));
    let seeds: Vec<u64> = match setting("SCENARIO") {
        Some(seed) => vec![seed],
        None => (0..setting("SCENARIOS").unwrap_or(SCENARIOS)).map(|_| random.random()).collect(),
    };
    let system = System::start().await;
    // Only polling finds the timers that a scenario has made due.
    let flags = [LONG_LEASE, "--poll-interval=100ms", "--sweep-interval=300ms"];
    let servers = [system.server(&flags).await, system.server(&flags).await];

    let played = stream::iter(&seeds).map(|seed| scenario::play(&system, &servers, *seed));
    let played: Vec<_> = played.buffer_unordered(AT_ONCE).collect().await;

    let failures = played.iter().filter(|coverage| coverage.is_none()).count();
    let coverage = played.into_iter().flatten().fold(Coverage::default(), Coverage::plus);
    println!("{coverage}");
    assert_eq!(failures, 0, "of {} scenarios", seeds.len());
    system.assert_consistent().await;
    // Other seeds may miss a rare situation.
    if ["SEED", "SCENARIOS", "SCENARIO"].into_iter().all(|name| setting(name).is_none()) {
        coverage.assert_complete();
    }
}
