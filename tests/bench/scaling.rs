//! How the time of one task grows with its number of steps. Linear growth gives a ratio of 10.
//!
//! Each figure is the median of several rounds, from the request to the reply that says `complete`, with
//! `tasker serve` and `tasker worker` as separate processes and PostgreSQL's durability left on. Only
//! the batch's aggregator runs in this process, where it checks what it was given.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tasker_worker::{Batches, Failure, Handlers, Step};

use crate::goals::Goals;
use crate::support::{Server, System, chain, configured, fan_out, of_type, returning, step};

const SIZES: [usize; 2] = [1_000, 10_000];
const ROUNDS: usize = 5;
const GOAL: f64 = 15.0;

type Shape = fn(usize, &str) -> Value;

pub(crate) async fn run() -> bool {
    let shapes: [(&str, Shape); 3] = [("chain", chain), ("fan-out", fan_out), ("batch", batch)];
    let mut worst: f64 = 0.0;
    println!("{:8} {:>9} {:>12} {:>13} {:>6}", "shape", "processes", "1,000 steps", "10,000 steps", "ratio");
    for processes in [1, 2] {
        let system = System::start().await;
        let mut running = Vec::new();
        for _ in 0..processes {
            let server = system.server(&[]).await;
            running.push((server.worker_process(&[]).await, server));
        }
        let _aggregator = running[0].1.worker_with(Handlers::new().with("count", count), |options| {
            options.concurrency = 1;
        });
        for (name, shape) in shapes {
            let [small, large] = medians(&running[0].1, name, shape).await;
            let ratio = large.div_duration_f64(small);
            println!("{name:8} {processes:>9} {small:>12.2?} {large:>13.2?} {ratio:>6.1}");
            worst = worst.max(ratio);
        }
        system.until_all_complete().await;
    }
    let mut goals = Goals::default();
    goals.time_ratio_at_most("the highest ratio", worst, GOAL);
    goals.passed()
}

fn batch(size: usize, callable: &str) -> Value {
    let aggregator = configured(step("total", "count", &["part"]), json!({ "expected": size }));
    json!([
        of_type("batchable", returning("split", json!(Batches::split("part", size as u64, 1).unwrap()), &[])),
        of_type("batch_worker", step("part", callable, &["split"])),
        of_type("deferred_convergence", aggregator),
    ])
}

/// Fails, and so keeps its task from completing, unless it has every instance's result.
async fn count(step: Step) -> Result<(), Failure> {
    let seen = step.get_all_dependency_results::<Value>("part_")?.len();
    let expected: usize = step.get_config("expected")?;
    if seen == expected {
        Ok(())
    } else {
        Err(Failure::permanent(format!("saw {seen} of {expected} results")))
    }
}

/// The sizes take turns, so that a busy moment on the machine slows both.
async fn medians(server: &Server, name: &str, shape: Shape) -> [Duration; 2] {
    for size in SIZES {
        server.register(&format!("{name}-{size}"), shape(size, "builtin.echo")).await;
    }
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (size, times) in SIZES.iter().zip(&mut times) {
            let started = Instant::now();
            let (_, task) =
                server.post("/v1/tasks?wait=5m", json!({ "name": format!("{name}-{size}") })).await;
            times.push(started.elapsed());
            assert_eq!(task["status"], "complete", "{}", task["waiting_on"]);
        }
    }
    times.map(|mut times| {
        times.sort();
        times[ROUNDS / 2]
    })
}
