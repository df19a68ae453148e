//! Offers a server twice the tasks that it can finish, and watches its memory. `SECONDS` says for how long.
//!
//! Its capacity is measured first, on the same processes. The load is then sent on a timer, whatever the
//! replies say.

use std::time::Duration;

use futures::future::join_all;
use futures::{StreamExt, stream};
use serde_json::{Value, json};
use tokio::time::{Instant, sleep, sleep_until};

use crate::chaos::setting;
use crate::support::{Server, System, chain, column};

const BATCH: usize = 100;
const CALIBRATION_BATCHES: usize = 200;
const MAX_IN_FLIGHT: usize = 500;
const SAMPLES: u32 = 10;

/// How much larger the peak of the last third may be than the peak before it. The caches fill early on.
const MAX_GROWTH: f64 = 1.1;

const OPEN: &str = "tasker.task_progress WHERE state = 'steps_in_process'";

pub(crate) async fn run() -> bool {
    let duration = Duration::from_secs(setting("SECONDS").unwrap_or(300));
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker_process(&["--concurrency=500"]).await;
    server.register("chain", chain(4, "builtin.echo")).await;
    let batch = json!({ "tasks": vec![json!({ "name": "chain" }); BATCH] });

    let started = Instant::now();
    let tried: Vec<_> =
        stream::iter(0..CALIBRATION_BATCHES).then(|_| submit(&server, &batch)).collect().await;
    let tried: usize = tried.iter().sum();
    until_drained(&system).await;
    let capacity = tried as f64 / started.elapsed().as_secs_f64();
    println!("it finishes {capacity:.0} tasks a second, and is offered twice that for {duration:?}");

    let (started, gap) = (Instant::now(), Duration::from_secs_f64(BATCH as f64 / capacity / 2.0));
    let batches = duration.div_duration_f64(gap) as u32;
    let offers = stream::iter(0..batches).then(async |n| sleep_until(started + gap * n).await);
    let accepted =
        offers.map(|()| submit(&server, &batch)).buffer_unordered(MAX_IN_FLIGHT).collect::<Vec<_>>();
    let memory = join_all((1..=SAMPLES).map(async |n| {
        sleep_until(started + duration * n / SAMPLES).await;
        server.process.memory("VmRSS") >> 20
    }));
    let (accepted, memory) = tokio::join!(accepted, memory);
    let (accepted, offered): (usize, _) = (accepted.iter().sum(), batches as usize * BATCH);
    println!(
        "{accepted} of {offered} were accepted in {:.0?}, and {} are open",
        started.elapsed(),
        system.count(OPEN).await
    );
    println!("resident MiB, at even intervals: {memory:?}");

    until_drained(&system).await;
    let completed = system.count("tasker.task_progress WHERE state = 'complete'").await as usize - tried;
    let (early, late) = memory.split_at(memory.len() * 2 / 3);
    let growth = *late.iter().max().unwrap() as f64 / *early.iter().max().unwrap() as f64;
    println!(
        "{completed} completed; memory grew {growth:.2} times, and peaked at {} MiB",
        server.process.memory("VmHWM") >> 20
    );
    completed == accepted && growth <= MAX_GROWTH
}

/// Returns how many tasks were accepted. Backpressure is the only refusal allowed.
async fn submit(server: &Server, batch: &Value) -> usize {
    let (status, reply) = server.post("/v1/tasks/batch", batch).await;
    let errors = if status == 200 { column(&reply["results"], "error") } else { vec![&reply["error"]] };
    assert!(errors.iter().all(|error| error.is_null() || error["code"] == "BACKPRESSURE"), "{reply}");
    errors.iter().filter(|error| error.is_null()).count()
}

async fn until_drained(system: &System) {
    while system.count(&format!("(SELECT FROM {OPEN} LIMIT 1) AS open")).await > 0 {
        sleep(Duration::from_millis(100)).await;
    }
}
