//! When a worker stops taking steps although it has free slots.

use serde_json::Value;

use crate::support::*;

/// Steps that each wait for the file `open`.
fn held_steps(system: &System, count: usize) -> Value {
    let wait = format!("until [ -e {} ]; do sleep 0.05; done", system.file("open").display());
    (0..count).map(|n| script(&format!("s{n}"), &wait)).collect()
}

async fn until_refused(worker: &Process, reason: &str) -> Api {
    let probes = Api::at(&format!("http://{}", worker.logged("http=").await));
    eventually(reason, async || {
        let page =
            probes.request(reqwest::Method::GET, "/metrics").send().await.unwrap().text().await.unwrap();
        let labels = format!("namespace=\"*\",reason=\"{reason}\"}} 1");
        page.lines().any(|line| {
            line.starts_with("worker_step_claims_refused_total{worker_id=") && line.ends_with(&labels)
        })
    })
    .await;
    probes
}

async fn all_complete_at_the_first_attempt(server: &Server, id: &str) {
    assert_eq!(server.outcome(id).await, "complete");
    assert!(server.steps(id).await.as_object().unwrap().values().all(|step| step["attempts"] == 1));
}

#[tokio::test]
async fn a_capacity_threshold_holds_steps_back_and_costs_none_an_attempt() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let worker = server.worker_process(&["--concurrency=10", "--capacity-threshold-percent=80"]).await;
    let id = server.launch(held_steps(&system, 12)).await;

    let probes = until_refused(&worker, "handler_capacity_threshold").await;
    assert_eq!((system.count("tasker.claims").await, system.count("tasker.queue").await), (8, 4));
    assert_eq!(probes.get("/health/ready").await.0, 200);

    std::fs::write(system.file("open"), "").unwrap();
    all_complete_at_the_first_attempt(&server, &id).await;
}

#[tokio::test]
async fn results_that_are_not_acknowledged_stop_credit_until_they_are() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let worker = server.worker_process(&["--concurrency=4", "--completion-buffer=5"]).await;
    let id = server.launch(held_steps(&system, 6)).await;
    system.until_count("tasker.claims", |count| count == 4).await;

    let lock = system.lock_tasks().await;
    std::fs::write(system.file("open"), "").unwrap();
    until_refused(&worker, "completion_backlog").await;

    lock.rollback().await.unwrap();
    all_complete_at_the_first_attempt(&server, &id).await;
    worker.logged("taking steps again").await;
}
