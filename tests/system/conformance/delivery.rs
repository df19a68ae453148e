//! A result is recorded once, and its events fire once, whatever becomes of the stream or the worker.

use nix::sys::signal::{Signal, kill};
use serde_json::{Value, json};

use super::case::*;
use super::relay::{Relay, Towards};
use crate::support::*;

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[SHORT_LEASE],
        [
            draining_finishes_what_is_running_and_takes_nothing_more,
            what_outlasts_the_drain_goes_to_another_worker,
            edge_01_a_full_completion_channel_loses_nothing,
            edge_06_a_result_that_was_lost_is_sent_again,
            edge_06_a_result_whose_acknowledgement_was_lost_is_recorded_once,
            edge_07_a_stale_result_fires_nothing,
            edge_11_a_checkpoint_at_zero_outlives_its_worker,
        ]
    );
}

/// A step that waits at the gate, and then has one event for the queue, the subscriber and the publisher.
fn announcing(gate: &FileGate) -> Value {
    let event = json!({ "name": "conformance.done", "delivery_mode": "broadcast", "publisher": "ConformancePublisher" });
    publishing(json!([event]), attempts(3, gate.hold(calling("work", "blocking", json!({})))))
}

/// Stops the worker, and counts the events that reached the queue, the subscriber and the publisher.
async fn fired(case: &Case<'_>, worker: Worker) -> [usize; 3] {
    [case.stop_and_take_events(worker).await.len(), case.notes("heard").len(), case.notes("published").len()]
}

async fn draining_finishes_what_is_running_and_takes_nothing_more(case: Case<'_>) {
    let (worker, gate) = (case.worker(&["--drain-timeout=10m"]).await, case.gate());
    let running =
        case.launch([announcing(&gate), after(&["work"], calling("next", "value", json!({})))]).await;
    let handler = pid(&case.until_notes("arrived", 1).await[0]);

    // A terminal or a service manager signals the handler's process too.
    worker.process.signal(Signal::SIGTERM);
    kill(handler, Signal::SIGINT).unwrap();
    kill(handler, Signal::SIGTERM).unwrap();
    eventually("the worker to go unready", async || worker.probes.get("/health/ready").await.0 == 503).await;
    gate.open();

    assert_eq!(fired(&case, worker).await, [1, 1, 1]);
    let steps = case.server.steps(&running).await;
    assert_passed_at_once(&steps["work"]);
    assert_includes(&steps["next"], json!({ "current_state": "enqueued", "attempts": 0 }));
    assert_eq!(case.notes("arrived").len(), 1);
    until_dead(handler).await;
}

async fn what_outlasts_the_drain_goes_to_another_worker(case: Case<'_>) {
    let (leaving, gate) = (case.worker(&["--drain-timeout=100ms"]).await, case.gate());
    let id = case.launch([announcing(&gate)]).await;
    let handler = pid(&case.until_notes("arrived", 1).await[0]);

    leaving.stop().await;
    until_dead(handler).await;
    failure(&case.server.steps(&id).await["work"], "worker_lost", true);

    gate.open();
    let _next = case.worker(&[]).await;
    assert_includes(
        &case.finished_steps(&id).await["work"],
        json!({ "current_state": "complete", "attempts": 2 }),
    );
}

async fn edge_01_a_full_completion_channel_loses_nothing(case: Case<'_>) {
    const HOLDING_A_PERMIT: &str = "tasker_steps_active_executions";
    let flags = ["--concurrency=4", "--completion-buffer=1", "--load-shedding=false"];
    let (worker, gate) = (case.worker(&flags).await, case.gate());
    let id = case.launch((0..6).map(|n| gate.hold(calling(&format!("s{n}"), "blocking", json!({}))))).await;
    case.until_notes("arrived", 4).await;
    assert_eq!(worker.metric(HOLDING_A_PERMIT).await, 4);

    let lock = case.system.lock_tasks().await;
    gate.open();
    case.system.until_count(WAITING_FOR_A_LOCK, |waiting| waiting > 0).await;
    worker.until_metric(HOLDING_A_PERMIT, 0).await;
    lock.rollback().await.unwrap();

    case.finished_steps(&id).await.as_object().unwrap().values().for_each(assert_passed_at_once);
    assert_eq!(case.notes("arrived").len(), 6);
}

/// A worker behind a relay, with one step waiting at the gate.
async fn relayed(case: &Case<'_>, gate: &FileGate) -> (Relay, Worker, String) {
    let relay = Relay::to(case.server).await;
    let worker = case.worker_through(relay.address(), &[]).await;
    let id = case.launch([announcing(gate)]).await;
    case.until_notes("arrived", 1).await;
    (relay, worker, id)
}

async fn assert_ran_once(case: &Case<'_>, id: &str) {
    assert_passed_at_once(&case.finished_steps(id).await["work"]);
    assert_eq!((case.notes("arrived").len(), case.server.audit(id, "work").await.len()), (1, 1));
}

async fn edge_06_a_result_that_was_lost_is_sent_again(case: Case<'_>) {
    let gate = case.gate();
    let (relay, worker, id) = relayed(&case, &gate).await;

    relay.lose(&[Towards::Server]);
    gate.open();
    relay.until_lost("passed").await;
    relay.reset();

    assert_eq!(fired(&case, worker).await, [1, 1, 1]);
    assert_ran_once(&case, &id).await;
}

async fn edge_06_a_result_whose_acknowledgement_was_lost_is_recorded_once(case: Case<'_>) {
    let gate = case.gate();
    let (relay, worker, id) = relayed(&case, &gate).await;

    relay.lose(&[Towards::Worker]);
    gate.open();
    case.finished_steps(&id).await;
    relay.reset();

    let [queued, heard, published] = fired(&case, worker).await;
    assert!(queued == 1 && heard <= 1 && published <= 1, "{queued}, {heard}, {published}");
    assert_ran_once(&case, &id).await;
}

async fn edge_07_a_stale_result_fires_nothing(case: Case<'_>) {
    let gate = case.gate();
    let (relay, cut_off, id) = relayed(&case, &gate).await;
    relay.lose(&[Towards::Server, Towards::Worker]);
    gate.open();
    relay.until_lost("passed").await;

    gate.close();
    let second = case.worker(&[]).await;
    case.until_notes("arrived", 2).await;
    relay.reset();
    // A worker that drains does not leave before its result has been answered.
    assert_eq!(fired(&case, cut_off).await, [0, 0, 0]);
    let step = &case.server.steps(&id).await["work"];
    assert_includes(step, json!({ "current_state": "in_progress", "attempts": 2 }));

    gate.open();
    assert_eq!(fired(&case, second).await, [1, 1, 1]);
    assert_eq!(column(&case.server.audit(&id, "work").await.into(), "success"), [false, true]);
}

async fn edge_11_a_checkpoint_at_zero_outlives_its_worker(case: Case<'_>) {
    let (doomed, gate) = (case.worker(&[]).await, case.gate());
    let id = case.launch([attempts(2, gate.hold(calling("count", "count", json!({ "until": 0 }))))]).await;
    let handler = pid(&case.until_notes("arrived", 1).await[0]);

    doomed.process.signal(Signal::SIGKILL);
    until_dead(handler).await;
    gate.open();
    let _next = case.worker(&[]).await;

    let count = &case.finished_steps(&id).await["count"];
    assert_eq!(result(count), &json!({ "cursor": 0, "items_processed": 0, "sum": 0, "retry_count": 1 }));
    assert_eq!(column(&count["checkpoint"]["history"], "cursor"), [0], "it should not have begun again");
}
