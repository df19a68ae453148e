//! The dead-letter queue: its entries, and the calls that read and update them.

use chrono::NaiveDateTime;
use serde_json::{Value, json};
use tasker_worker::Handlers;

use crate::support::*;

async fn blocked_task(server: &Server) -> String {
    let id = server.launch(json!([step("charge", "refuse", &[])])).await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    id
}

async fn update(server: &Server, id: &str, changes: Value) -> (u16, Value) {
    let entry = server.newest_dead_letter(id).await;
    server.patch(&format!("/v1/dlq/entry/{}", text(&entry["dlq_entry_uuid"])), changes).await
}

#[tokio::test]
async fn a_blocked_task_has_an_entry_that_says_what_failed() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new().with("refuse", refuse));
    let id = blocked_task(&server).await;

    let (entry, task) = (server.newest_dead_letter(&id).await, server.task(&id).await);
    let snapshot = json!({
        "task_uuid": id,
        "namespace": "default",
        "task_name": task["name"],
        "current_state": "blocked_by_failures",
        "task_details": { "correlation_id": task["correlation_id"], "priority": 0 },
    });
    let pending = json!({ "dlq_reason": "MaxRetriesExceeded", "resolution_status": "Pending", "resolution_timestamp": null });
    assert_includes(&entry, with(pending, json!({ "task_uuid": id, "task_snapshot": snapshot })));
    let charge = json!({
        "name": "charge",
        "step_uuid": server.steps(&id).await["charge"]["step_uuid"],
        "attempts": 1,
        "error": { "message": "charge refuses" },
    });
    assert_includes(&entry["task_snapshot"]["failed_steps"][0], charge);
    for field in ["dlq_timestamp", "created_at", "updated_at"] {
        assert!(text(&entry[field]).parse::<NaiveDateTime>().is_ok(), "{field} must have no zone: {entry}");
    }

    server.cancel(&id).await;
    let closed = server.newest_dead_letter(&id).await;
    assert_includes(
        &closed,
        json!({ "resolution_status": "Cancelled", "task_snapshot": entry["task_snapshot"] }),
    );
}

#[tokio::test]
async fn an_update_changes_the_fields_that_it_gives_and_never_the_task() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new().with("refuse", refuse));
    let id = blocked_task(&server).await;
    let task = server.task(&id).await;

    let (status, reply) =
        update(&server, &id, json!({ "resolution_notes": "looking", "metadata": { "a": 1 } })).await;
    let entry = server.newest_dead_letter(&id).await;
    assert_eq!(status, 200);
    assert_includes(&reply, json!({ "success": true, "dlq_entry_uuid": entry["dlq_entry_uuid"] }));
    assert_includes(&entry, json!({ "resolution_status": "Pending", "resolution_timestamp": null }));

    let verdict = json!({ "resolution_status": "permanently_failed", "resolution_notes": null, "resolved_by": "ann", "metadata": { "b": 2 } });
    assert_eq!(update(&server, &id, verdict).await.0, 200);
    let entry = server.newest_dead_letter(&id).await;
    assert_includes(
        &entry,
        json!({ "resolution_status": "PermanentlyFailed", "resolution_notes": "looking", "resolved_by": "ann" }),
    );
    assert_eq!((&entry["metadata"], entry["resolution_timestamp"].is_string()), (&json!({ "b": 2 }), true));
    assert_eq!(server.task(&id).await, task);
}

#[tokio::test]
async fn entries_are_listed_counted_and_ranked() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let _worker = server.worker(Handlers::new().with("refuse", refuse));
    let unserved = server.launch(chain(1, "nobody")).await;
    system.stall(&unserved, "1 hour").await;
    eventually("a sweep", async || !server.dead_letters(&unserved).await.is_empty()).await;
    let (resolved, cancelled, blocked) =
        (blocked_task(&server).await, blocked_task(&server).await, blocked_task(&server).await);
    server.resolve(&resolved, "charge").await;
    server.cancel(&cancelled).await;

    let lists: [(&str, &[&str]); 7] = [
        ("", &[&blocked, &cancelled, &resolved, &unserved]),
        ("?limit=2&offset=1", &[&cancelled, &resolved]),
        ("?resolution_status=pending", &[&blocked, &unserved]),
        ("?resolution_status=manually_resolved", &[&resolved]),
        ("?resolution_status=ManuallyResolved", &[&resolved]),
        ("/investigation-queue", &[&blocked, &unserved]),
        ("/investigation-queue?limit=1", &[&blocked]),
    ];
    for (route, tasks) in lists {
        assert_eq!(column(&server.get(&format!("/v1/dlq{route}")).await.1, "task_uuid"), tasks, "{route}");
    }

    let (_, queue) = server.get("/v1/dlq/investigation-queue").await;
    for (entry, weight, state) in
        [(&queue[0], 500.0, "blocked_by_failures"), (&queue[1], 50.0, "steps_in_process")]
    {
        let number = |field: &str| entry[field].as_f64().unwrap();
        assert!((number("priority_score") - number("minutes_in_dlq") - weight).abs() < 0.01, "{entry}");
        assert_includes(entry, json!({ "namespace_name": "default", "current_state": state }));
    }

    let (_, stats) = server.get("/v1/dlq/stats").await;
    let expected = json!({
        "MaxRetriesExceeded": { "total_entries": 3, "pending": 1, "manually_resolved": 1, "cancelled": 1, "permanent_failures": 0 },
        "WorkerUnavailable": { "total_entries": 1, "pending": 1, "avg_resolution_time_minutes": null },
        "StalenessTimeout": null,
    });
    assert_includes(&by(&stats, "dlq_reason"), expected);
}

#[tokio::test]
async fn a_bad_request_is_refused_with_its_cause() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new().with("refuse", refuse));
    let id = blocked_task(&server).await;

    for route in ["?limit=0", "?limit=1001", "/investigation-queue?limit=0", "/staleness?limit=1001"] {
        assert_refused(server.get(&format!("/v1/dlq{route}")).await, 400, "limit");
    }
    assert_refused(server.get("/v1/dlq?offset=-1").await, 400, "offset");
    assert_refused(server.get("/v1/dlq?resolution_status=happy").await, 400, "happy");
    assert_refused(server.get(&format!("/v1/dlq/task/{UNKNOWN}")).await, 404, UNKNOWN);
    assert_refused(server.patch(&format!("/v1/dlq/entry/{UNKNOWN}"), json!({})).await, 404, UNKNOWN);
    assert_refused(update(&server, &id, json!({ "resolution_status": "happy" })).await, 400, "happy");
    assert_refused(update(&server, &id, json!({ "resolution_notes": "a\0b" })).await, 400, "NUL");
    assert_refused(update(&server, &id, json!({ "metadata": { "a": "\0" } })).await, 400, "NUL");

    // The step fails again, so the task has a newer entry that is pending.
    let first = format!("/v1/dlq/entry/{}", text(&server.newest_dead_letter(&id).await["dlq_entry_uuid"]));
    server.reset(&id, "charge").await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_refused(server.patch(&first, json!({ "resolution_status": "pending" })).await, 409, "pending");
}
