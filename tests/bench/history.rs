//! The chain on three databases that take turns: an empty one, one with ten million finished steps, and one with a
//! million that wait. Of those, half are queued for a handler that no worker has, and half are asleep.

use std::time::Duration;

use futures::future::join_all;
use serde_json::{Value, json};

use crate::figures::{Speed, Targets, rounds};
use crate::site::{Layout, Site, Workload, database, measure};
use crate::stock;
use crate::support::{System, chain, sleeping};

const LENGTH: Duration = Duration::from_secs(5);
const ORIGINALS: usize = 1000;

pub(crate) async fn run() -> bool {
    let chain = Workload::chain();
    let systems =
        [("empty", database().await), ("finished", with_finished().await), ("waiting", with_waiting().await)];
    let mut speeds = [(); 3].map(|()| Speed::default());
    for _ in 0..rounds() {
        let sites = systems.iter().map(|(_, system)| Site::start(system, Layout::SINGLE, &chain));
        measure(&join_all(sites).await, &chain, LENGTH, &mut speeds).await;
    }

    println!("{:10}{}", "", Speed::HEADING);
    let named: Vec<_> = systems.iter().map(|(name, _)| name).zip(&speeds).collect();
    named.iter().for_each(|(name, speed)| println!("{name:10}{speed}"));
    let mut targets = Targets::default();
    for (name, speed) in &named[1..] {
        targets.at_most(&format!("{name}: p50 over empty's"), speed.p50.over(&speeds[0].p50), 1.2);
        targets.at_least(&format!("{name}: rate over empty's"), speed.rate.over(&speeds[0].rate), 0.8);
    }
    targets.are_met()
}

async fn with_finished() -> System {
    let system = database().await;
    let site = start_originals(&system, "chain", Workload::chain().steps).await;
    system.until_all_complete().await;
    drop(site);
    stock::multiply(&system, 10_000_000 / 4 / ORIGINALS).await;
    system
}

async fn with_waiting() -> System {
    let system = database().await;
    start_originals(&system, "queued", chain(1, "absent")).await;
    start_originals(&system, "asleep", json!([sleeping("nap", "3d", &[])])).await;
    stock::multiply(&system, 1_000_000 / 2 / ORIGINALS).await;
    assert_eq!(system.count("tasker.queue").await + system.count("tasker.timers").await, 1_000_000);
    system
}

async fn start_originals<'a>(system: &'a System, name: &'static str, steps: Value) -> Site<'a> {
    let workload = Workload { name, steps, in_flight: ORIGINALS };
    let site = Site::start(system, Layout::SINGLE, &workload).await;
    let batch = json!({ "tasks": vec![workload.request(); ORIGINALS] });
    assert_eq!(site.servers[0].1.post("/v1/tasks/batch", batch).await.0, 200);
    site
}
