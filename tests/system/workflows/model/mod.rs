//! Random workflows, played on the engine and on a reference model that shares no code with it.
//!
//! `generate` makes up a `template`, and then one `event` after another. Each event goes to the `reference`
//! and, through the `driver`, to one of two real servers. The `scenario` goes on only while the two agree on
//! all that a user or a worker can see, and `coverage` proves that chance led to the hard cases.

mod coverage;
mod driver;
mod event;
mod generate;
mod reference;
mod scenario;
mod template;

use futures::{StreamExt, stream};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::coverage::Coverage;
use crate::support::*;

const SCENARIOS: usize = 100;

/// Scenarios share nothing but the servers, so running some at once mixes their commits and not their events.
const AT_ONCE: usize = 8;

/// Set `SEED` to try others.
#[tokio::test]
async fn every_task_follows_the_reference_model_to_its_end() {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    println!("SEED={seed}");
    let mut random = StdRng::seed_from_u64(seed);
    let system = System::start().await;
    let servers = [system.server(&[NO_MAINTENANCE]).await, system.server(&[NO_MAINTENANCE]).await];

    let coverage = stream::repeat_with(|| scenario::play(&servers, random.random()))
        .take(SCENARIOS)
        .buffer_unordered(AT_ONCE)
        .fold(Coverage::default(), async |total, coverage| total.plus(coverage))
        .await;

    coverage.assert_complete();
    system.assert_consistent().await;
}
