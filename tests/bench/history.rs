//! The chain on three databases that take turns: an empty one, one with ten million finished steps, and one with a
//! million that wait. Of those, half are queued for a handler that no worker has, and half are asleep.

use std::time::Duration;

use futures::future::join_all;
use serde_json::{Value, json};

use crate::bulk_data;
use crate::goals::Goals;
use crate::installation::{Installation, Layout, Workload, database, measure};
use crate::measurements::{Speed, rounds};
use crate::support::{System, chain, sleeping};

const DURATION: Duration = Duration::from_secs(5);
const ORIGINALS: usize = 1000;

pub(crate) async fn run() -> bool {
    let chain = Workload::chain();
    let systems =
        [("empty", database().await), ("finished", with_finished().await), ("waiting", with_waiting().await)];
    let mut speeds = [(); 3].map(|()| Speed::default());
    for _ in 0..rounds() {
        let installations =
            systems.iter().map(|(_, system)| Installation::start(system, Layout::SINGLE, &chain));
        measure(&join_all(installations).await, &chain, DURATION, &mut speeds).await;
    }

    println!("{:10}{}", "", Speed::HEADING);
    let named: Vec<_> = systems.iter().map(|(name, _)| name).zip(&speeds).collect();
    named.iter().for_each(|(name, speed)| println!("{name:10}{speed}"));
    let mut goals = Goals::default();
    for (name, speed) in &named[1..] {
        goals.time_ratio_at_most(
            &format!("{name}: p50 over empty's"),
            speed.p50.ratio_to(&speeds[0].p50),
            1.2,
        );
        goals.rate_ratio_at_least(
            &format!("{name}: rate over empty's"),
            speed.rate.ratio_to(&speeds[0].rate),
            0.8,
        );
    }
    goals.passed()
}

async fn with_finished() -> System {
    let system = database().await;
    let installation = start_originals(&system, "chain", Workload::chain().steps).await;
    system.until_all_complete().await;
    drop(installation);
    bulk_data::multiply_tasks(&system, 10_000_000 / 4 / ORIGINALS).await;
    system
}

async fn with_waiting() -> System {
    let system = database().await;
    start_originals(&system, "queued", chain(1, "absent")).await;
    start_originals(&system, "asleep", json!([sleeping("nap", "3d", &[])])).await;
    bulk_data::multiply_tasks(&system, 1_000_000 / 2 / ORIGINALS).await;
    assert_eq!(system.count("tasker.queue").await + system.count("tasker.timers").await, 1_000_000);
    system
}

async fn start_originals<'a>(system: &'a System, name: &'static str, steps: Value) -> Installation<'a> {
    let workload = Workload { name, steps, in_flight: ORIGINALS };
    let installation = Installation::start(system, Layout::SINGLE, &workload).await;
    let batch = json!({ "tasks": vec![workload.request(); ORIGINALS] });
    assert_eq!(installation.servers[0].1.post("/v1/tasks/batch", batch).await.0, 200);
    installation
}
