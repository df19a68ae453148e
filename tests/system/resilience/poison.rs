//! A step that kills its worker, or a task that breaks a rule of the engine, harms no other task.

use std::convert::Infallible;

use serde_json::{Value, json};

use crate::support::*;

const OPEN: &str = "tasker.task_progress WHERE state NOT IN ('complete', 'blocked_by_failures')";

fn attempts(count: u32, step: Value) -> Value {
    json!([with(step, json!({ "retry": { "max_attempts": count, "backoff": "none" } }))])
}

/// Starts a worker again whenever it dies, as Kubernetes does, but only once its steps are queued again. So all of them
/// are on offer to each new worker.
async fn restart_worker(system: &System, server: &Server) -> Infallible {
    loop {
        server.worker_process(&[]).await.ended().await;
        system.until_count("tasker.task_progress WHERE running + retrying > 0", |tasks| tasks == 0).await;
    }
}

async fn only_the_killer_blocks(killer_attempts: u32, healthy_attempts: u32) {
    let system = System::start().await;
    let server = system.server(&[SHORT_LEASE]).await;
    let poison = server.launch(attempts(killer_attempts, killer())).await;
    server.register("healthy", attempts(healthy_attempts, script("work", "sleep 0.3"))).await;
    for _ in 0..9 {
        server.create("healthy").await;
    }

    tokio::select! {
        () = system.until_count(OPEN, |tasks| tasks == 0) => {}
        never = restart_worker(&system, &server) => match never {},
    }
    assert_eq!(system.count("tasker.task_progress WHERE state = 'complete'").await, 9);
    assert_eq!(server.steps(&poison).await["killer"]["attempts"], killer_attempts);
    system.assert_consistent().await;
}

#[tokio::test]
async fn beside_nine_healthy_steps_only_the_one_that_kills_workers_runs_out_of_attempts() {
    only_the_killer_blocks(3, 3).await;
}

#[tokio::test]
async fn a_healthy_step_on_its_last_attempt_is_kept_from_a_killer_that_has_more() {
    only_the_killer_blocks(4, 2).await;
}

#[tokio::test]
async fn suspects_stay_apart_when_their_worker_moves_and_other_steps_pass_them_in_the_queue() {
    let system = System::start().await;
    let (first, second) = (system.server(&[SHORT_LEASE]).await, system.server(&[NO_MAINTENANCE]).await);
    first.register("suspect", attempts(2, step("suspect", "raw", &[]))).await;
    for _ in 0..4 {
        first.create("suspect").await;
    }
    let mut lost = RawWorker::connect(&first, 4).await;
    lost.assignment().await;
    drop(lost);
    system
        .until_count("tasker.step_history WHERE attempts = 1 AND state = 'enqueued'", |steps| steps == 4)
        .await;

    let mut worker = RawWorker::connect(&second, 2).await;
    let (suspect, _) = worker.assignment().await;
    let third = system.server(&[NO_MAINTENANCE]).await;
    let mut worker = worker.reconnect(&third, &[suspect]).await;
    first.launch(chain(1, "raw")).await;
    assert_eq!(worker.assignment().await.1.step_name, "s0");

    worker.report(suspect, "{}").await;
    assert_eq!(worker.assignment_after_report().await.1.step_name, "suspect");
}

#[tokio::test]
async fn a_task_on_which_a_rule_panics_is_set_aside_alone_and_says_why() {
    let system = System::start().await;
    let (first, second) = (system.server(&[NO_MAINTENANCE]).await, system.server(&[NO_MAINTENANCE]).await);
    let mut worker = RawWorker::connect(&first, 2).await;
    let damaged = first
        .launch(json!([step("a", "raw", &[]), step("b", "raw", &[]), step("end", "raw", &["a", "b"])]))
        .await;
    let [(a, _), (b, _)] = [worker.assignment().await, worker.assignment().await];
    worker.report(a, "{}").await;
    assert!(worker.recorded().await);
    let healthy = first.launch(chain(1, "raw")).await;
    let (other, _) = worker.assignment().await;

    // No rule expects a batch worker that has no batch. The second process has no sound copy of the task in its cache.
    system.execute("UPDATE tasker.step_history SET state = 'batched' WHERE state = 'pending'").await;
    let mut worker = worker.reconnect(&second, &[b, other]).await;
    worker.report(b, "{}").await;
    worker.report(other, "{}").await;
    assert_eq!([worker.recorded().await, worker.recorded().await], [false, true]);

    assert_eq!(second.outcome(&healthy).await, "complete");
    let task = second.task(&damaged).await;
    assert_eq!(task["status"], "error");
    assert_contains(
        text(&task["waiting_on"][0]["message"]),
        "set it aside: a step that has instances has a batch",
    );
    assert_eq!(second.dead_letters(&damaged).await, ["MaxRetriesExceeded: Pending"]);

    system.execute("UPDATE tasker.step_history SET state = 'pending' WHERE state = 'batched'").await;
    assert_eq!(second.reset(&damaged, "b").await.0, 200);
    let (b, _) = worker.assignment().await;
    worker.report(b, "{}").await;
    let (end, _) = worker.assignment_after_report().await;
    worker.report(end, "{}").await;
    system.until_all_complete().await;
}
