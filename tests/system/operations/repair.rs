//! Resetting, resolving and completing a step by hand.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};
use tasker_worker::{Handlers, Step};

use crate::support::*;

fn handlers() -> Handlers {
    let ancestors =
        async |step: Step| Ok(json!({ "seen": step.get_dependency_result_keys().collect::<Vec<_>>() }));
    Handlers::new().with("refuse", refuse).with("ancestors", ancestors)
}

#[tokio::test]
async fn resetting_one_of_two_failed_steps_reopens_the_task_until_it_blocks_on_the_other() {
    static MENDED: AtomicBool = AtomicBool::new(false);
    let system = System::start().await;
    let server = system.server(&[]).await;
    let mendable = async |step| if MENDED.load(Relaxed) { Ok(()) } else { refuse(step).await };
    let _worker = server.worker(handlers().with("mendable", mendable));
    let id = server
        .launch(json!([
            step("mended", "mendable", &[]),
            awaiting("then", &["mended"]),
            step("broken", "refuse", &[])
        ]))
        .await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");

    MENDED.store(true, Relaxed);
    assert_eq!(server.reset(&id, "mended").await.0, 200);
    server.until_status(&id, "waiting_for_dependencies").await;
    assert_eq!(server.dead_letters(&id).await, ["MaxRetriesExceeded: ManuallyResolved"]);

    server.signal(&id, "then", "").await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_includes(
        &server.steps(&id).await["mended"],
        json!({ "current_state": "complete", "attempts": 1 }),
    );
    assert_eq!(
        server.dead_letters(&id).await,
        ["MaxRetriesExceeded: ManuallyResolved", "MaxRetriesExceeded: Pending"]
    );
    let snapshot = &server.newest_dead_letter(&id).await["task_snapshot"];
    assert_eq!(column(&snapshot["failed_steps"], "name"), ["broken"]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn resolving_the_last_open_step_completes_the_task_and_closes_its_entry() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(handlers());
    let id = server.launch(graph(2, "refuse", |_| vec![])).await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");

    let (status, step) = server.resolve(&id, "s0").await;
    assert_eq!((status, &step["current_state"]), (200, &json!("resolved_manually")));
    assert_eq!(
        server.dead_letters(&id).await,
        ["MaxRetriesExceeded: ManuallyResolved", "MaxRetriesExceeded: Pending"]
    );

    assert_eq!(server.resolve(&id, "s1").await.0, 200);
    assert_includes(
        &server.task(&id).await,
        json!({ "status": "complete", "completed_steps": 2, "failed_steps": 0 }),
    );
    assert_eq!(server.dead_letters(&id).await, ["MaxRetriesExceeded: ManuallyResolved"; 2]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn dependents_get_a_result_from_a_completed_step_and_none_from_a_resolved_one() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(handlers());
    let id = server
        .launch(json!([
            step("resolved", "refuse", &[]),
            step("completed", "refuse", &[]),
            step("after", "ancestors", &["resolved", "completed"]),
        ]))
        .await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");

    server.resolve(&id, "resolved").await;
    let data = json!({ "result": { "paid": true }, "metadata": { "ticket": 7 } });
    let action = json!({ "action_type": "complete_manually", "reason": "paid by phone", "completed_by": "bob", "completion_data": data });
    let (_, completed) = server.act(&id, "completed", action).await;
    let custom = json!({ "ticket": 7, "manually_completed": true, "completed_by": "bob", "completion_reason": "paid by phone" });
    assert_includes(
        &completed["results"],
        json!({ "success": true, "result": { "paid": true }, "metadata": { "custom": custom } }),
    );
    assert_eq!(
        server.until_step(&id, "after", "complete").await["results"]["result"]["seen"],
        json!(["completed"])
    );

    for (name, state, who, why) in [
        ("resolved", "resolved_manually", "ann", "not needed"),
        ("completed", "complete", "bob", "paid by phone"),
    ] {
        let audit = server.audit(&id, name).await;
        assert_eq!(audit.len(), 2);
        assert_includes(&audit[1], json!({ "from_state": "error", "to_state": state }));
        assert_contains(&audit[1]["result"], who);
        assert_contains(&audit[1]["result"], why);
    }
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_step_may_be_settled_by_hand_in_any_open_state() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let mut worker = RawWorker::connect(&server, 1).await;
    let id = server
        .launch(json!([
            step("running", "raw", &[]),
            step("queued", "nobody", &[]),
            step("pending", "nobody", &["queued"]),
            sleeping("asleep", "3d", &[]),
            awaiting("open", &[]),
        ]))
        .await;
    let (claim, _) = worker.assignment().await;

    for name in ["running", "pending", "queued", "asleep", "open"] {
        assert_eq!(server.complete(&id, name, json!({ "by": "hand" })).await.0, 200, "{name}");
    }
    worker.report(claim, r#"{"by": "worker"}"#).await;
    assert!(!worker.recorded().await);
    assert_eq!(server.steps(&id).await["running"]["results"]["result"]["by"], "hand");
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_resolved_decision_chooses_nothing_and_a_resolved_split_makes_no_batches() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(handlers());
    let id = server
        .launch(json!([
            of_type("decision", step("pick", "nobody", &[])),
            echo("branch", &["pick"]),
            of_type("batchable", step("split", "nobody", &[])),
            of_type("batch_worker", echo("part", &["split"])),
        ]))
        .await;

    server.resolve(&id, "pick").await;
    server.resolve(&id, "split").await;
    assert_eq!(server.completed_steps(&id).await, ["part_000", "pick", "split"]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_result_from_before_a_reset_is_refused_although_its_attempt_has_the_same_number() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE, FREQUENT_SWEEPS]).await;
    let mut worker = RawWorker::connect(&server, 2).await;
    let id = server
        .launch_whole(json!({ "lifecycle": { "staleness_action": "error" }, "steps": chain(1, "raw") }))
        .await;
    let (before, first) = worker.assignment().await;
    system.stall(&id, "1 hour").await;
    server.until_step(&id, "s0", "error").await;

    assert_eq!(server.reset(&id, "s0").await.0, 200);
    let (after, second) = worker.assignment().await;
    assert_eq!([first.attempt, second.attempt], [1, 1]);
    worker.report(before, r#""before""#).await;
    assert!(!worker.recorded().await);
    worker.report(after, r#""after""#).await;
    assert!(worker.recorded().await);

    assert_eq!(server.steps(&id).await["s0"]["results"]["result"], "after");
    system.until_all_complete().await;
}

#[tokio::test]
async fn an_action_that_is_incomplete_or_does_not_fit_the_step_is_refused() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(handlers());
    let id = server.launch(json!([echo("done", &[]), step("queued", "nobody", &["done"])])).await;
    server.until_step(&id, "done", "complete").await;

    assert_refused(server.reset(&id, "queued").await, 400, "enqueued");
    assert_refused(server.reset(&id, "done").await, 400, "complete");
    assert_refused(server.resolve(&id, "done").await, 400, "complete");
    assert_refused(server.complete(&id, "done", json!({})).await, 400, "complete");
    assert_refused(server.complete(&id, "queued", json!({ "a": "\0" })).await, 400, "NUL");

    let resolve = |rest: Value| with(json!({ "action_type": "resolve_manually", "reason": "why" }), rest);
    let malformed = [
        (json!({ "action_type": "skip" }), "skip"),
        (resolve(json!({})), "resolved_by"),
        (resolve(json!({ "resolved_by": "a\0b" })), "NUL"),
        (
            json!({ "action_type": "complete_manually", "reason": "why", "completed_by": "ann" }),
            "completion_data",
        ),
    ];
    for (action, cause) in malformed {
        assert_refused(server.act(&id, "queued", action).await, 400, cause);
    }
    let elsewhere =
        server.step_path(&id, "queued").await.replace(&format!("tasks/{id}"), &format!("tasks/{UNKNOWN}"));
    for path in [elsewhere, format!("/v1/tasks/{id}/workflow_steps/{UNKNOWN}")] {
        assert_refused(server.patch(&path, resolve(json!({ "resolved_by": "ann" }))).await, 404, "task");
    }
    assert_eq!(server.states(&id).await, json!({ "done": "complete", "queued": "enqueued" }));
}
