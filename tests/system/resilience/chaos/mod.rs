//! The guarantees, under faults. `make chaos` runs the same suite for longer; see `docs/guarantees.md`.

mod rule_tests;
mod suite;
mod windows;
mod workflow_rule_tests;

use self::suite::faults::{fault_kinds, plan};
use self::suite::figures::cases;
use self::suite::{FaultRun, setting};
use crate::support::Provider;

async fn survives_every_kind_of_fault(provider: Provider) {
    let faults = fault_kinds(provider).len();
    let fault_run =
        FaultRun { seed: setting("SEED").unwrap_or(1), provider, tasks: 30 * (faults + 1), faults };
    let verdict = fault_run.run().await;
    println!("{verdict}");
    assert!(verdict.violations.is_empty());
    assert!(cases(&verdict.evidence).iter().all(|(_, count)| *count > 0), "a case did not occur");
}

#[tokio::test]
async fn nothing_is_lost_under_faults_with_pgmq() {
    survives_every_kind_of_fault(Provider::Pgmq).await;
}

#[tokio::test]
async fn nothing_is_lost_under_faults_with_rabbitmq() {
    survives_every_kind_of_fault(Provider::RabbitMq).await;
}

#[test]
fn a_seed_gives_one_plan_and_each_cycle_has_every_kind_of_fault() {
    let (provider, mut kinds) = (Provider::RabbitMq, fault_kinds(Provider::RabbitMq));
    assert_eq!(plan(7, 200, provider), plan(7, 200, provider));
    assert_ne!(plan(7, 200, provider), plan(8, 200, provider));

    let mut planned: Vec<_> = plan(7, kinds.len(), provider).iter().map(|fault| fault.kind).collect();
    planned.sort();
    kinds.sort();
    assert_eq!(planned, kinds);
}
