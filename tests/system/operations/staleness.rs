//! What the sweep does about a task that makes no progress.

use serde_json::{Value, json};
use tasker_worker::{Failure, Handlers};

use crate::support::*;

async fn launch_with(server: &Server, lifecycle: Value, steps: Value) -> String {
    server.launch_whole(json!({ "lifecycle": lifecycle, "steps": steps })).await
}

#[tokio::test]
async fn a_task_that_no_worker_serves_gets_one_entry_which_closes_when_it_completes() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let id = server.launch(chain(1, "rare")).await;

    system.stall(&id, "31 minutes").await;
    system.until_swept(&server).await;
    assert_eq!(server.dead_letters(&id).await, ["WorkerUnavailable: Pending"]);
    let found = json!({ "detection_method": "automatic_staleness", "threshold_minutes": 30 });
    assert_includes(
        &server.newest_dead_letter(&id).await,
        json!({ "original_state": "steps_in_process", "metadata": found }),
    );
    assert_includes(&server.steps(&id).await["s0"], json!({ "current_state": "enqueued", "attempts": 0 }));

    let _worker = server.worker(Handlers::new().with("rare", async |_| Ok(())));
    assert_eq!(server.outcome(&id).await, "complete");
    assert_eq!(server.dead_letters(&id).await, ["WorkerUnavailable: Cancelled"]);
}

#[tokio::test]
async fn a_stall_whose_entry_was_closed_is_not_reported_again_but_the_next_stall_is() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let id = server.launch(json!([step("stuck", "nobody", &[]), awaiting("nudge", &[])])).await;
    system.stall(&id, "31 minutes").await;
    system.until_swept(&server).await;

    let entry = format!("/v1/dlq/entry/{}", text(&server.newest_dead_letter(&id).await["dlq_entry_uuid"]));
    server.patch(&entry, json!({ "resolution_status": "manually_resolved" })).await;
    system.until_swept(&server).await;
    assert_eq!(server.dead_letters(&id).await, ["WorkerUnavailable: ManuallyResolved"]);

    server.signal(&id, "nudge", "").await;
    system.stall(&id, "31 minutes").await;
    system.until_swept(&server).await;
    assert_eq!(
        server.dead_letters(&id).await,
        ["WorkerUnavailable: ManuallyResolved", "WorkerUnavailable: Pending"]
    );
}

#[tokio::test]
async fn a_wait_that_the_workflow_asked_for_is_stale_only_by_its_templates_own_limit() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let _worker =
        server.worker(Handlers::new().with("busy", async |_| Err::<(), _>(Failure::retryable("busy"))));
    let retrying = with(step("wait", "busy", &[]), json!({ "retry": { "backoff_base_ms": 3_600_000 } }));
    let waits = [
        (awaiting("wait", &[]), "waiting_for_dependencies"),
        (sleeping("wait", "7d", &[]), "waiting_for_dependencies"),
        (retrying, "waiting_for_retry"),
    ];

    for (wait, state) in waits {
        let by_default = server.launch(json!([wait])).await;
        let limited =
            launch_with(&server, json!({ format!("max_{state}_minutes"): 600 }), json!([wait])).await;
        for id in [&by_default, &limited] {
            server.until_status(id, state).await;
            system.stall(id, "3 days").await;
            system.move_back(id, "opened_at", "3 days").await;
        }
        system.until_swept(&server).await;
        assert!(server.dead_letters(&by_default).await.is_empty(), "{wait}");
        assert_eq!(server.dead_letters(&limited).await, ["StalenessTimeout: Pending"], "{wait}");
    }
}

#[tokio::test]
async fn a_template_chooses_whether_a_stale_task_gets_an_entry_and_whether_it_fails() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let cases = [
        (json!({ "staleness_action": "dlq" }), "steps_in_process", 1),
        (json!({ "staleness_action": "error" }), "error", 1),
        (json!({ "staleness_action": "none" }), "steps_in_process", 0),
        (json!({ "auto_fail_on_timeout": true }), "error", 1),
        (json!({ "staleness_action": "error", "auto_dlq_on_timeout": false }), "error", 0),
        (json!({ "max_steps_in_process_minutes": 120 }), "steps_in_process", 0),
    ];
    let mut ids = Vec::new();
    for (lifecycle, ..) in &cases {
        let id = launch_with(&server, lifecycle.clone(), chain(1, "nobody")).await;
        system.stall(&id, "31 minutes").await;
        ids.push(id);
    }

    system.until_swept(&server).await;
    for (id, (lifecycle, status, entries)) in ids.iter().zip(cases) {
        assert_eq!(server.task(id).await["status"], status, "{lifecycle}");
        assert_eq!(server.dead_letters(id).await.len(), entries, "{lifecycle}");
    }
    system.assert_consistent().await;
}

#[tokio::test]
async fn failing_a_stale_task_fails_its_open_steps_and_a_person_can_still_revive_it() {
    let system = System::start().await;
    let (server, gate) = (system.server(&[FREQUENT_SWEEPS]).await, Gate::default());
    let _worker = server.worker(gate.handlers());
    let steps = json!([
        with(step("running", "gated", &[]), json!({ "timeout_seconds": 0 })),
        step("queued", "nobody", &[]),
        sleeping("asleep", "3d", &[]),
        awaiting("open", &[]),
        echo("later", &["running"]),
    ]);
    let id = launch_with(&server, json!({ "staleness_action": "error" }), steps).await;
    gate.until_arrived(1).await;

    system.stall(&id, "31 minutes").await;
    assert_eq!(server.outcome(&id).await, "error");
    let stale = json!({ "current_state": "error", "results": { "error": { "error_type": "task_stale" } } });
    let expected = json!({ "running": stale, "queued": stale, "asleep": stale, "open": stale, "later": { "current_state": "pending" } });
    assert_includes(&server.steps(&id).await, expected);
    assert_refused(server.cancel(&id).await, 400, "error");
    system.assert_consistent().await;

    gate.open();
    for name in ["queued", "asleep", "open"] {
        assert_eq!(server.resolve(&id, name).await.0, 200);
    }
    assert_eq!(server.reset(&id, "running").await.0, 200);
    system.until_all_complete().await;
    assert_eq!(server.newest_dead_letter(&id).await["resolution_status"], "ManuallyResolved");
}

#[tokio::test]
async fn a_task_that_makes_progress_is_stale_once_it_is_too_old_and_reopening_resets_its_age() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let lifecycle = json!({ "max_duration_minutes": 10, "staleness_action": "error" });
    let id = launch_with(&server, lifecycle, json!([awaiting("open", &[])])).await;
    let (day_old, hours_old) =
        (server.launch(chain(1, "nobody")).await, server.launch(chain(1, "nobody")).await);

    for (id, age) in [(&id, "11 minutes"), (&day_old, "25 hours"), (&hours_old, "23 hours")] {
        system.move_back(id, "opened_at", age).await;
    }
    system.until_swept(&server).await;
    assert_eq!(server.task(&id).await["status"], "error");
    assert_eq!(server.newest_dead_letter(&id).await["metadata"]["threshold_minutes"], 10);
    assert_eq!(
        [server.dead_letters(&day_old).await.len(), server.dead_letters(&hours_old).await.len()],
        [1, 0]
    );

    assert_eq!(server.reset(&id, "open").await.0, 200);
    system.until_swept(&server).await;
    assert_eq!(server.task(&id).await["status"], "waiting_for_dependencies");
}

#[tokio::test]
async fn days_spent_awaiting_a_signal_do_not_make_the_work_after_it_too_old() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let id = server.launch(json!([awaiting("approval", &[]), step("work", "nobody", &["approval"])])).await;
    system.stall(&id, "3 days").await;
    system.move_back(&id, "opened_at", "3 days").await;

    assert_eq!(server.signal(&id, "approval", "").await.0, 200);
    system.until_swept(&server).await;
    assert!(server.dead_letters(&id).await.is_empty());
}

#[tokio::test]
async fn monitoring_lists_open_tasks_with_the_worst_first() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let mut ids = Vec::new();
    for (limit, stalled) in [(30, "25 minutes"), (600, "100 minutes"), (30, "31 minutes"), (30, "1 minute")] {
        let id =
            launch_with(&server, json!({ "max_steps_in_process_minutes": limit }), chain(1, "nobody")).await;
        system.stall(&id, stalled).await;
        ids.push(id);
    }
    server.cancel(&server.launch(chain(1, "nobody")).await).await;

    let (_, list) = server.get("/v1/dlq/staleness").await;
    assert_eq!(column(&list, "health_status"), ["stale", "warning", "healthy", "healthy"]);
    assert_eq!(column(&list, "task_uuid"), [2, 0, 1, 3].map(|n| ids[n].as_str()));
    assert_includes(
        &list[2],
        json!({ "current_state": "steps_in_process", "staleness_threshold_minutes": 600, "priority": 0 }),
    );
    assert_eq!(column(&server.get("/v1/dlq/staleness?limit=1").await.1, "health_status"), ["stale"]);
}
