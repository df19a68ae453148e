//! How the time of one task grows with its number of steps. Linear growth gives a ratio of 10.
//!
//! Each figure is the median of several rounds, from the request to the reply that says `complete`, with
//! `tasker serve` and `tasker worker` as separate processes and PostgreSQL's durability left on.

#[allow(dead_code, unused_imports, reason = "the system tests use more of it")]
#[path = "../system/support/mod.rs"]
mod support;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use support::{Server, System, chain, fan_out};

const SIZES: [usize; 2] = [1_000, 10_000];
const ROUNDS: usize = 5;
const WORST_RATIO: f64 = 15.0;

type Shape = fn(usize, &str) -> Value;

#[tokio::main]
async fn main() -> ExitCode {
    let shapes: [(&str, Shape); 2] = [("chain", chain), ("fan-out", fan_out)];
    let mut worst: f64 = 0.0;
    println!("{:8} {:>9} {:>12} {:>13} {:>6}", "shape", "processes", "1,000 steps", "10,000 steps", "ratio");
    for processes in [1, 2] {
        let system = System::start().await;
        let mut running = Vec::new();
        for _ in 0..processes {
            let server = system.server(&[]).await;
            running.push((server.worker_process(&[]).await, server));
        }
        for (name, shape) in shapes {
            let [small, large] = medians(&running[0].1, name, shape).await;
            let ratio = large.div_duration_f64(small);
            println!("{name:8} {processes:>9} {small:>12.2?} {large:>13.2?} {ratio:>6.1}");
            worst = worst.max(ratio);
        }
        system.until_all_complete().await;
    }
    if worst <= WORST_RATIO { ExitCode::SUCCESS } else { ExitCode::FAILURE }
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
            assert_eq!(task["status"], "complete");
        }
    }
    times.map(|mut times| {
        times.sort();
        times[ROUNDS / 2]
    })
}
