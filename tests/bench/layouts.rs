//! The chain in each mode, on more processes, and with fewer slots than it has steps ready.

use std::iter::zip;
use std::time::Duration;

use futures::future::join_all;

use crate::goals::Goals;
use crate::installation::{Installation, Layout, Node, Workload, database, measure};
use crate::measurements::{Speed, rounds};

const DURATION: Duration = Duration::from_secs(3);

const EVENT_DRIVEN: Node = Node { mode: "EventDrivenOnly", ..Node::HYBRID };
const POLLING: Node = Node { mode: "PollingOnly", ..Node::HYBRID };
const WITH_THE_WORKER: Node = Node { receives_tasks: false, ..EVENT_DRIVEN };

const LAYOUTS: [(&str, Layout); 9] = [
    ("Hybrid", Layout::SINGLE),
    ("EventDrivenOnly", of(&[EVENT_DRIVEN])),
    ("PollingOnly", of(&[POLLING])),
    (
        "mixed, sent to event-driven",
        of(&[
            Node { has_worker: false, ..EVENT_DRIVEN },
            WITH_THE_WORKER,
            Node { receives_tasks: false, has_worker: false, ..POLLING },
        ]),
    ),
    ("mixed, sent to polling", of(&[Node { has_worker: false, ..POLLING }, WITH_THE_WORKER])),
    ("two processes", of(&[Node::HYBRID; 2])),
    ("four processes", of(&[Node::HYBRID; 4])),
    ("500 slots", Layout { concurrency: 500, ..Layout::SINGLE }),
    ("50 slots", Layout { concurrency: 50, ..Layout::SINGLE }),
];

const fn of(nodes: &'static [Node]) -> Layout {
    Layout { nodes, ..Layout::SINGLE }
}

pub(crate) async fn run() -> bool {
    let (systems, chain) = (join_all(LAYOUTS.map(|_| database())).await, Workload::chain());
    let mut speeds = LAYOUTS.map(|_| Speed::default());
    for _ in 0..rounds() {
        let installations =
            zip(&systems, LAYOUTS).map(|(system, (_, layout))| Installation::start(system, layout, &chain));
        measure(&join_all(installations).await, &chain, DURATION, &mut speeds).await;
    }
    let deadlocked =
        join_all(systems.iter().map(|system| system.count("pg_stat_database WHERE deadlocks > 0")));
    let deadlocked: i64 = deadlocked.await.iter().sum();

    let [one, _, _, to_event_driven, to_polling, _, four, ..] = &speeds;
    println!("{:28}{} {:>9} {:>9}", "", Speed::HEADING, "p50/first", "rate/first");
    for ((name, _), speed) in LAYOUTS.iter().zip(&speeds) {
        println!(
            "{name:28}{speed} {:>9.2} {:>9.2}",
            speed.p50.ratio_to(&one.p50),
            speed.rate.ratio_to(&one.rate)
        );
    }
    let mut goals = Goals::default();
    goals.time_ratio_at_most("mixed p50, sent to event-driven", to_event_driven.p50.ratio_to(&one.p50), 2.0);
    goals.time_ratio_at_most("mixed p50, sent to polling", to_polling.p50.ratio_to(&one.p50), 2.0);
    goals.rate_ratio_at_least("the rate of four processes", four.rate.ratio_to(&one.rate), 0.8);
    goals.at_most("layouts with a deadlock", deadlocked as f64, 0.0);
    goals.passed()
}
