//! How much an old snapshot slows a step that goes through the queue, and whether vacuum restores the speed.
//!
//! Tasks are sent to a process with no worker, so that each one is queued and then claimed.

use std::time::Duration;

use crate::goals::Goals;
use crate::installation::{Installation, Layout, Node, Workload, database};
use crate::measurements::{Speed, rounds};
use crate::support::{System, chain, eventually};

const STEPS: i64 = 200_000;
const DURATION: Duration = Duration::from_secs(2);

const APART: Layout = Layout {
    nodes: &[Node { has_worker: false, ..Node::HYBRID }, Node { receives_tasks: false, ..Node::HYBRID }],
    ..Layout::SINGLE
};

pub(crate) async fn run() -> bool {
    let (system, one) =
        (database().await, Workload { name: "one", steps: chain(1, "builtin.echo"), in_flight: 2000 });
    let installation = Installation::start(&system, APART, &one).await;
    println!("{:10} {:>13} {:>13} {:>15}", "", "p50, ms", "dead rows", "snapshot's age");
    let before = observe("before", &installation, &one).await;

    let mut report = system.sql.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ").await.unwrap();
    sqlx::query("SELECT 1").execute(&mut *report).await.unwrap();
    while system.count("tasker.tasks").await < STEPS {
        installation.saturate(&one, DURATION).await;
    }
    system.execute("VACUUM").await;
    observe("held", &installation, &one).await;

    report.rollback().await.unwrap();
    until_cleared(&system, &installation).await;
    let after = observe("released", &installation, &one).await;

    let mut goals = Goals::default();
    goals.time_ratio_at_most("p50 afterwards over before", after.p50.ratio_to(&before.p50), 1.5);
    goals.passed()
}

async fn observe(title: &str, installation: &Installation<'_>, workload: &Workload) -> Speed {
    let mut speed = Speed::default();
    for _ in 0..rounds() {
        speed.record_latencies(installation.latencies(workload, DURATION).await);
    }
    let (dead_rows, age) =
        (dead_rows(installation).await, gauge(installation, "tasker_db_oldest_snapshot_age").await);
    println!("{title:10} {} {dead_rows:>13} {age:>15}", speed.p50);
    speed
}

async fn until_cleared(system: &System, installation: &Installation<'_>) {
    eventually("vacuum to clear the queue", async || {
        system.execute("VACUUM").await;
        dead_rows(installation).await == 0
    })
    .await;
}

async fn dead_rows(installation: &Installation<'_>) -> i64 {
    gauge(installation, r#"tasker_db_dead_rows{table="queue"}"#).await
}

async fn gauge(installation: &Installation<'_>, series: &str) -> i64 {
    installation.servers[0].1.gauge(series).await.unwrap()
}
