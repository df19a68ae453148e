//! One task at a time, from the request to the last byte of the reply that says `complete`.

use std::time::{Duration, Instant};

use reqwest::Method;
use serde_json::Value;
use tokio::runtime;
use tokio::task::spawn_blocking;

use crate::support::Api;

/// Turns are short, since the machine's own speed changes from one second to the next.
const TASKS_IN_A_TURN: usize = 25;

pub(crate) struct LatencyTarget {
    /// Each is sent the next task, in rotation.
    pub urls: Vec<String>,
    pub request: Value,
}

/// Returns each target's latencies in milliseconds. They take turns until each has had `duration`, on average.
pub(crate) async fn measure_in_turns(
    latency_targets: Vec<LatencyTarget>,
    duration: Duration,
) -> Vec<Vec<f64>> {
    let duration = duration * latency_targets.len() as u32;
    let timing = async move {
        let mut timers: Vec<_> = latency_targets.into_iter().map(Timer::new).collect();
        let began = Instant::now();
        while began.elapsed() < duration {
            for timer in &mut timers {
                timer.take_turn().await;
            }
        }
        timers.into_iter().map(|timer| timer.times).collect()
    };
    // The client has one thread, like `pgbench`, to add as little latency as it can.
    let on_one_thread =
        || runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(timing);
    spawn_blocking(on_one_thread).await.unwrap()
}

struct Timer {
    task_receivers: Vec<Api>,
    request: String,
    times: Vec<f64>,
}

impl Timer {
    fn new(LatencyTarget { urls, request }: LatencyTarget) -> Self {
        let task_receivers = urls.iter().map(|url| Api::at(url)).collect();
        Self { task_receivers, request: request.to_string(), times: Vec::new() }
    }

    async fn take_turn(&mut self) {
        for _ in 0..TASKS_IN_A_TURN {
            let receiver = &self.task_receivers[self.times.len() % self.task_receivers.len()];
            let call = receiver.request(Method::POST, "/v1/tasks?wait=1m").body(self.request.clone());
            let sent = Instant::now();
            let reply = call.send().await.unwrap().bytes().await.unwrap();
            self.times.push(sent.elapsed().as_secs_f64() * 1000.0);
            let task: Value = serde_json::from_slice(&reply).unwrap();
            assert_eq!(task["status"], "complete", "{task}");
        }
    }
}
