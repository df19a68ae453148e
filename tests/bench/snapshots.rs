//! What an old snapshot costs a step that goes through the queue, and whether vacuum gives that back.
//!
//! Tasks are sent to a process with no worker, so that each one is queued and then claimed.

use std::time::Duration;

use crate::figures::{Speed, Targets, rounds};
use crate::site::{Layout, Node, Site, Workload, database};
use crate::support::{System, chain, eventually};

const STEPS: i64 = 200_000;
const LENGTH: Duration = Duration::from_secs(2);

const APART: Layout = Layout {
    nodes: &[Node { has_worker: false, ..Node::HYBRID }, Node { is_sent_tasks: false, ..Node::HYBRID }],
    ..Layout::SINGLE
};

pub(crate) async fn run() -> bool {
    let (system, one) =
        (database().await, Workload { name: "one", steps: chain(1, "builtin.echo"), in_flight: 2000 });
    let site = Site::start(&system, APART, &one).await;
    println!("{:10} {:>13} {:>13} {:>15}", "", "p50, ms", "dead rows", "snapshot's age");
    let before = observe("before", &site, &one).await;

    let mut report = system.sql.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ").await.unwrap();
    sqlx::query("SELECT 1").execute(&mut *report).await.unwrap();
    while system.count("tasker.tasks").await < STEPS {
        site.saturate(&one, LENGTH).await;
    }
    system.execute("VACUUM").await;
    observe("held", &site, &one).await;

    report.rollback().await.unwrap();
    until_cleared(&system, &site).await;
    let after = observe("released", &site, &one).await;

    let mut targets = Targets::default();
    targets.at_most("p50 afterwards over before", after.p50.over(&before.p50), 1.5);
    targets.are_met()
}

async fn observe(title: &str, site: &Site<'_>, workload: &Workload) -> Speed {
    let mut speed = Speed::default();
    for _ in 0..rounds() {
        speed.note_latencies(site.latencies(workload, LENGTH).await);
    }
    let (dead_rows, age) = (dead_rows(site).await, gauge(site, "tasker_db_oldest_snapshot_age").await);
    println!("{title:10} {} {dead_rows:>13} {age:>15}", speed.p50);
    speed
}

async fn until_cleared(system: &System, site: &Site<'_>) {
    eventually("vacuum to clear the queue", async || {
        system.execute("VACUUM").await;
        dead_rows(site).await == 0
    })
    .await;
}

async fn dead_rows(site: &Site<'_>) -> i64 {
    gauge(site, r#"tasker_db_dead_rows{table="queue"}"#).await
}

async fn gauge(site: &Site<'_>, series: &str) -> i64 {
    site.servers[0].1.gauge(series).await.unwrap()
}
