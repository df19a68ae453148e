//! The fault suite at length, with each provider. `SEED`, `TASKS` and `FAULTS` change its plan.

use crate::chaos::{FaultRun, setting};
use crate::support::Provider;

pub(crate) async fn run() -> bool {
    let seed = setting("SEED").unwrap_or_else(|| rand::random::<u32>().into());
    let (tasks, faults) = (setting("TASKS").unwrap_or(100_000), setting("FAULTS").unwrap_or(200));
    let mut passed = true;
    for provider in [Provider::Pgmq, Provider::RabbitMq] {
        let verdict = FaultRun { seed, provider, tasks, faults }.run().await;
        println!("{provider:?}, with SEED={seed}\n{verdict}");
        passed &= verdict.violations.is_empty();
    }
    passed
}
