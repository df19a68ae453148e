//! A database that release 0.1.0 wrote, opened by the current code. `tests/upgrade/record.rs` tells how each task
//! came to its state.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, raw_sql};

use super::release::{recorded, recorded_templates, start_worker, tagged};
use crate::support::*;

/// The stored tasks are stale, and past their retention, on any date that is late enough.
const NO_SWEEPS: &str = "--sweep-interval=1d";

/// Loads the dump, and starts a server that migrates it. Nothing happens until [`set_due_times`] allows it.
async fn open() -> (System, Server) {
    let system = System::start().await;
    // The dump changes its session's settings, so this connection does not go back to the pool.
    let mut connection = system.sql.acquire().await.unwrap().detach();
    let dump = fs::read_to_string(recorded("database.sql")).unwrap();
    raw_sql(AssertSqlSafe(dump)).execute(&mut connection).await.unwrap();
    set_due_times(&system, "now() + interval '1 day'").await;
    let server = system.server(&[NO_SWEEPS, SHORT_LEASE]).await;
    (system, server)
}

/// Sets when the stored timers, leases, events and requests are due, so that today's date makes no difference.
async fn set_due_times(system: &System, time: &str) {
    for column in
        ["timers SET due_at", "workers SET lease_ends_at", "outbox SET due_at", "sql_requests SET due_at"]
    {
        let update = raw_sql(AssertSqlSafe(format!("UPDATE tasker.{column} = {time}")));
        assert_ne!(update.execute(&system.sql).await.unwrap().rows_affected(), 0, "{column}");
    }
}

/// Each request that 0.1.0 was sent with this method, as its path and its reply.
fn recorded_replies(method: &str) -> Vec<(String, Value)> {
    let lines = fs::read_to_string(recorded("replies.txt")).unwrap();
    let requests = lines.lines().filter_map(|line| line.strip_prefix(method)?.trim_start().split_once(' '));
    requests.map(|(path, reply)| (path.into(), serde_json::from_str(reply).unwrap())).collect()
}

/// Where `current` differs from `recorded`, other than by a new field.
fn differences(place: &str, recorded: &Value, current: Option<&Value>) -> Vec<String> {
    match (recorded, current) {
        (Value::Object(fields), Some(Value::Object(current))) => (fields.iter())
            .flat_map(|(name, field)| differences(&format!("{place}.{name}"), field, current.get(name)))
            .collect(),
        (Value::Array(items), Some(Value::Array(current))) if items.len() == current.len() => (items.iter())
            .enumerate()
            .flat_map(|(index, item)| differences(&format!("{place}[{index}]"), item, current.get(index)))
            .collect(),
        _ if current == Some(recorded) => Vec::new(),
        _ => vec![format!(
            "{place} was {recorded} and is {}",
            current.map_or("absent".into(), Value::to_string)
        )],
    }
}

#[tokio::test]
async fn every_task_step_result_history_and_template_reads_back_as_it_was() {
    let (system, server) = open().await;
    let mut found = Vec::new();
    for (path, recorded) in recorded_replies("GET") {
        found.extend(differences(&format!("{path} "), &recorded, Some(&server.get(&path).await.1)));
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
    system.assert_consistent().await;
}

#[test]
fn the_recorded_tasks_and_steps_are_in_every_state() {
    let replies = recorded_replies("GET");
    let states = |suffix: &str, list: &str, field: &str| {
        let lists = replies.iter().filter(|(path, _)| path.ends_with(suffix));
        let states = lists.flat_map(|(_, reply)| column(reply.pointer(list).unwrap(), field)).map(text);
        Vec::from_iter(states.collect::<BTreeSet<_>>()).join(" ")
    };
    assert_eq!(
        states("/v1/tasks", "/tasks", "status"),
        "blocked_by_failures cancelled complete error steps_in_process waiting_for_dependencies waiting_for_retry"
    );
    assert_eq!(
        states("/workflow_steps", "", "current_state"),
        "cancelled complete enqueued error in_progress pending resolved_manually waiting_for_retry"
    );
}

#[tokio::test]
async fn templates_and_requests_hash_as_they_did() {
    let (system, server) = open().await;
    let revisions = system.count("tasker.revisions").await;
    let replies = recorded_replies("POST");
    assert_eq!(replies.len(), recorded_templates().count());
    for (template, (path, recorded)) in recorded_templates().zip(replies) {
        let (status, reply) = server.post(&path, template).await;
        assert_eq!(reply["revision"], recorded["revision"], "{template}");
        // Only the name that has two revisions changes, from one to the other and back.
        assert_eq!(status, if recorded["name"] == "revised" { 201 } else { 200 }, "{template}");
    }
    assert_eq!(system.count("tasker.revisions").await, revisions);

    for duplicate in [
        json!({ "namespace": "shop", "name": "order", "context": { "order_id": 7 } }),
        json!({ "name": "revised", "idempotency_key": "first" }),
    ] {
        assert_eq!(server.post("/v1/tasks", duplicate).await.0, 409);
    }
}

#[tokio::test]
async fn every_open_task_goes_on_from_where_it_was_and_finishes() {
    let (system, server) = open().await;
    let id = async |tag| tagged(&server, tag).await;
    let saved = server.steps(&id("checkpoint").await).await["count"]["checkpoint"]["history"][0].take();
    set_due_times(&system, "now()").await;
    let mut worker = Language::Rust.worker(&["--builtins=exec"]);
    worker.current_dir(system.file("")).env("CONFORMANCE_JOURNAL", "journal");
    let _worker = start_worker(&mut worker, &[&server]).await;

    for tag in ["superseded", "revised", "signals", "decided"] {
        assert_eq!(server.signal(&id(tag).await, "approval", "{}").await.0, 200, "{tag}");
    }
    assert_eq!(server.signal(&id("undecided").await, "choose", choice(&["shortcut"])).await.0, 200);
    assert_eq!(server.complete(&id("blocked").await, "fail", json!({})).await.0, 200);
    assert_eq!(server.reset(&id("stale").await, "run").await.0, 200);
    system.until_count("tasker.sql_requests", |waiting| waiting == 0).await;

    for (tag, steps) in [
        ("superseded", "approval first_ending"),
        ("revised", "approval second_ending"),
        ("queued", "last run"),
        ("stale", "last run"),
        ("running", "first held last"),
        ("retrying", "flaky"),
        ("sleeping", "sleep"),
        ("signals", "approval early"),
        ("blocked", "fail last"),
        ("undecided", "choose join shortcut"),
        ("decided", "approval choose join"),
        ("batch", "join part_001 part_002 part_003 part_004 split"),
        ("checkpoint", "count"),
        ("from_sql", "charge validate"),
    ] {
        assert_eq!(server.completed_steps(&id(tag).await).await.join(" "), steps, "{tag}");
    }
    assert_eq!(system.count("tasker.task_progress WHERE state NOT IN ('complete', 'cancelled')").await, 0);
    system.assert_consistent().await;

    let steps = async |tag| server.steps(&id(tag).await).await;
    let result = |result| json!({ "results": { "result": result } });
    let given = result(json!({ "name": "Ada", "first": { "stored_by": "0.1.0" } }));
    let expected = json!({ "first": { "attempts": 1 }, "held": { "attempts": 2 }, "last": given });
    assert_includes(&steps("running").await, expected);
    assert_includes(&steps("retrying").await["flaky"], json!({ "attempts": 2 }));
    assert_includes(&steps("signals").await["early"], result(json!({ "sent": "early" })));
    assert_includes(&steps("batch").await["join"], result(json!({ "total": 10, "worker_count": 4 })));
    let count = steps("checkpoint").await["count"].take();
    assert_includes(&count, result(json!({ "cursor": 2, "sum": 3 })));
    // A handler that began again would have saved its first cursor twice.
    assert_eq!(column(&count["checkpoint"]["history"], "cursor"), [0, 1, 2]);
    assert_eq!(count["checkpoint"]["history"][0], saved);
    assert_eq!(server.dead_letters(&id("blocked").await).await, ["MaxRetriesExceeded: ManuallyResolved"]);

    system.until_count("tasker.outbox", |unsent| unsent == 0).await;
    let events = Queues::Pgmq.take(&system, "shop_domain_events").await;
    assert_contains(events.concat(), &id("complete").await);
}
