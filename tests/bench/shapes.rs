//! Each shape of task, alone and under full load, with what a step of it costs.

use std::time::Duration;

use serde_json::{Value, json};
use tasker_worker::Batches;

use crate::costs::Costs;
use crate::goals::Goals;
use crate::installation::{Installation, Layout, WARM_UP, Workload, database, vacuum_and_checkpoint};
use crate::measurements::{Rounds, Speed, rounds};
use crate::support::{choosing, converging, diamond, echo, fan_out, graph, of_type, returning};

const DURATION: Duration = Duration::from_secs(2);
const ECHO: &str = "builtin.echo";

pub(crate) async fn run() -> bool {
    let system = database().await;
    let (mut costs_by_shape, mut most) = (Vec::new(), (0.0, 0.0));
    println!("{:12}{} {:>13} {:>10} {:>7}", "", Speed::HEADING, "steps/s", "serve, MiB", "worker");
    for shape in shapes() {
        let installation = Installation::start(&system, Layout::SINGLE, &shape).await;
        installation.saturate(&shape, WARM_UP).await;
        let (mut speed, mut steps, mut costs) = (Speed::default(), Rounds::default(), Vec::new());
        for _ in 0..rounds() {
            let at_first = Costs::read(&system).await;
            let times = installation.latencies(&shape, DURATION).await;
            let between = Costs::read(&system).await;
            let rate = installation.saturate(&shape, DURATION).await;
            let (alone, loaded) = (between - at_first, Costs::read(&system).await - between);
            steps.push(rate * alone.steps / times.len() as f64);
            speed.rate.push(rate);
            speed.record_latencies(times);
            costs.push((alone, loaded));
        }
        let (server, worker) = installation.peak_memory();
        println!("{:12}{speed} {steps} {server:>10.0} {worker:>7.0}", shape.name);
        most = (server.max(most.0), worker.max(most.1));
        costs_by_shape.push((shape.name, costs));
        drop(installation);
        vacuum_and_checkpoint(&system).await;
    }

    println!("\n{:12} {:>27} {:>55}", "for a step", "alone", "under full load");
    let columns = ["statements", "commits", "statements", "commits", "WAL bytes", "stored bytes"];
    println!("{:12} {}", "", columns.map(|column| format!("{column:>13}")).join(" "));
    costs_by_shape.iter().for_each(|(name, costs)| print_costs(name, costs));

    let mut goals = Goals::default();
    goals.at_most("orchestration's peak, in MiB", most.0, 100.0);
    goals.at_most("the worker's peak, in MiB", most.1, 50.0);
    goals.passed()
}

fn print_costs(name: &str, costs: &[(Costs, Costs)]) {
    let (alone, loaded): (Vec<_>, Vec<_>) = costs.iter().copied().unzip();
    let each = |costs: &[Costs], part: fn(&Costs) -> f64| {
        costs.iter().map(part).sum::<f64>() / costs.iter().map(|costs| costs.steps).sum::<f64>()
    };
    print!("{name:12}");
    for costs in [&alone, &loaded] {
        print!(" {:>13.3} {:>13.4}", each(costs, |it| it.statements), each(costs, |it| it.commits));
    }
    println!(" {:>13.0} {:>13.0}", each(&loaded, |it| it.wal_bytes), each(&loaded, |it| it.stored_bytes));
}

/// Each keeps about as many steps ready as the chain does.
fn shapes() -> [Workload; 8] {
    let seven: [&[usize]; 7] = [&[], &[0], &[0], &[1, 2], &[1], &[2], &[3, 4, 5]];
    let tree: [&[usize]; 8] = [&[], &[0], &[0], &[1], &[1], &[2], &[2], &[3, 4, 5, 6]];
    let of_parents = |parents: &[&[usize]]| graph(parents.len(), ECHO, |n| parents[n].into());
    let shape = |name, steps, in_flight| Workload { name, steps, in_flight };
    [
        Workload::chain(),
        shape("diamond", diamond(ECHO), 1000),
        shape("seven-steps", of_parents(&seven), 800),
        shape("tree", of_parents(&tree), 600),
        shape("decision", decision(), 2000),
        shape("batch", batch(), 400),
        shape("fan-out-10", fan_out(10, ECHO), 200),
        shape("fan-out-100", fan_out(100, ECHO), 24),
    ]
}

fn decision() -> Value {
    json!([
        echo("check", &[]),
        choosing("route", &["approve"], &["check"]),
        echo("approve", &["route"]),
        echo("review", &["route"]),
        converging("finish", &["approve", "review"]),
    ])
}

/// 1,000 rows, in five parts.
fn batch() -> Value {
    json!([
        of_type("batchable", returning("split", json!(Batches::split("part", 1000, 200).unwrap()), &[])),
        of_type("batch_worker", echo("part", &["split"])),
        converging("total", &["part"]),
    ])
}
