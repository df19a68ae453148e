//! Which old tasks are deleted, and which are kept.

use futures::future::join_all;
use serde_json::json;
use tasker_worker::{Batches, Checkpoint, Handlers, Progress, Step};

use crate::support::*;

/// The tables that hold a row of this task, among all that could.
async fn tables_with(system: &System, id: &str) -> Vec<String> {
    let keys: Vec<(String, String)> = sqlx::query_as(
        "SELECT table_name::text, column_name::text FROM information_schema.columns WHERE table_schema = 'tasker'
         AND (column_name = 'task_id' OR (table_name, column_name) = ('tasks', 'id')) ORDER BY 1",
    )
    .fetch_all(&system.sql)
    .await
    .unwrap();
    let mut tables = Vec::new();
    for (table, key) in keys {
        if system.count(&format!("tasker.{table} WHERE {key} = '{id}'")).await > 0 {
            tables.push(table);
        }
    }
    tables
}

async fn exists(server: &Server, id: &str) -> bool {
    server.get(&format!("/v1/tasks/{id}")).await.0 == 200
}

#[tokio::test]
async fn an_old_task_is_removed_from_every_table_and_its_identity_is_free_again() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let yield_once = async |step: Step| match step.has_checkpoint() {
        false => Ok(Progress::Yield(Checkpoint::new(1, 1)?)),
        true => Ok(Progress::Done(())),
    };
    let _worker = server.worker(Handlers::new().with("refuse", refuse).with("yield_once", yield_once));
    let steps = json!([
        of_type("batchable", returning("split", json!(Batches::split("part", 3, 1).unwrap()), &[])),
        of_type("batch_worker", step("part", "yield_once", &["split"])),
        step("failed", "refuse", &[]),
        awaiting("never_reached", &["failed"]),
    ]);
    server.register_whole(json!({ "name": "busy", "steps": steps })).await;
    let id = server.create("busy").await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_eq!(server.signal(&id, "never_reached", "").await.0, 202);
    server.cancel(&id).await;
    assert_eq!(server.post("/v1/tasks", json!({ "name": "busy" })).await.0, 409);
    let tables = [
        "checkpoints",
        "dead_letters",
        "step_data",
        "step_history",
        "task_history",
        "task_progress",
        "tasks",
    ];
    assert_eq!(tables_with(&system, &id).await, tables);

    system.move_back(&id, "finished_at", "31 days").await;
    eventually("every row to go", async || tables_with(&system, &id).await.is_empty()).await;
    assert!(!exists(&server, &id).await);
    assert_eq!(server.post("/v1/tasks", json!({ "name": "busy" })).await.0, 200);
}

#[tokio::test]
async fn a_task_stays_while_it_is_recent_open_blocked_or_under_investigation() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let _worker = server.worker(Handlers::new().with("refuse", refuse));
    let launch = async |action, callable, status| {
        let id = server
            .launch_whole(json!({ "lifecycle": { "staleness_action": action }, "steps": chain(1, callable) }))
            .await;
        server.until_status(&id, status).await;
        for time in ["updated_at", "opened_at"] {
            system.move_back(&id, time, "400 days").await;
        }
        id
    };
    let (old, recent) =
        (launch("none", "builtin.echo", "complete").await, launch("none", "builtin.echo", "complete").await);
    let open = launch("none", "nobody", "steps_in_process").await;
    let blocked = launch("none", "refuse", "blocked_by_failures").await;
    let failed = server
        .launch_whole(json!({ "lifecycle": { "staleness_action": "error" }, "steps": chain(1, "nobody") }))
        .await;
    system.stall(&failed, "1 hour").await;
    assert_eq!(server.outcome(&failed).await, "error");

    system.move_back(&recent, "finished_at", "29 days").await;
    for id in [&open, &blocked, &failed, &old] {
        system.move_back(id, "finished_at", "31 days").await;
    }
    eventually("the old task to go", async || !exists(&server, &old).await).await;
    for (id, why) in
        [(&recent, "recent"), (&open, "open"), (&blocked, "blocked"), (&failed, "under investigation")]
    {
        assert!(exists(&server, id).await, "a task that is {why} was removed");
    }

    let entry =
        format!("/v1/dlq/entry/{}", text(&server.newest_dead_letter(&failed).await["dlq_entry_uuid"]));
    server.patch(&entry, json!({ "resolution_status": "permanently_failed" })).await;
    eventually("the failed task to go", async || !exists(&server, &failed).await).await;
    system.assert_consistent().await;
}

#[tokio::test]
async fn retention_can_be_off_and_the_process_with_the_shortest_clears_any_backlog() {
    let system = System::start().await;
    let hoarder = system.server(&[FREQUENT_SWEEPS, "--retention=off"]).await;
    hoarder.register("brief", json!([sleeping("blink", "0s", &[])])).await;
    for _ in 0..12 {
        join_all((0..50).map(|_| hoarder.create("brief"))).await;
    }
    system.until_all_complete().await;
    system.execute("UPDATE tasker.task_progress SET finished_at = finished_at - interval '400 days'").await;

    let complete = "tasker.task_progress WHERE state = 'complete'";
    system.until_swept(&hoarder).await;
    assert_eq!(system.count(complete).await, 600);

    system.execute("UPDATE tasker.task_progress SET finished_at = finished_at + interval '398 days'").await;
    let _tidy = system.server(&[FREQUENT_SWEEPS, "--retention=1d"]).await;
    system.until_count(complete, |tasks| tasks == 0).await;
    system.until_count("tasker.step_history WHERE state = 'complete'", |rows| rows == 0).await;
    system.assert_consistent().await;
}
