//! Makes the files in `tests/system/promises/0.1.0`. They are replaced only if `RECORD` is set.

use std::{env, fs};

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tokio::process::Command;

use crate::lists::{self, Running, commands};
use crate::release::{Release, recorded, recorded_templates, start_worker, tagged};
use crate::support::*;

fn record(file: &str, content: &str) {
    if env::var_os("RECORD").is_some() {
        fs::write(recorded(file), content).unwrap();
    }
}

#[tokio::test]
async fn the_recorded_lists_are_those_of_the_release() {
    let old = Release::old();
    let operator = commands::list(&old.programs.join("tasker-operator"), &[]);
    let lists = (Running::start(&old).await.lists().await.into_iter())
        .chain(lists::settings(&old))
        .chain(lists::kubernetes(&old))
        .chain(lists::sdks(&old))
        .chain([("operator-commands.txt", operator)]);
    for (file, names) in lists {
        record(file, &names.to_string());
        assert_eq!(fs::read_to_string(recorded(file)).unwrap(), names.to_string(), "{file}");
    }
}

#[tokio::test]
async fn the_release_writes_a_database_with_tasks_in_every_state() {
    let (old, system) = (Release::old(), System::start().await);
    // With no database for its queues, it keeps events in the outbox.
    let no_queues = format!("--pgmq-database-url={}_that_does_not_exist", system.url());
    let server = old.server(&system.url(), &[FREQUENT_SWEEPS, &no_queues]).await;
    fs::write(system.file("gate"), "").unwrap();
    let mut worker = old.command("conformance-worker");
    worker.arg("--handler-timeout=0s").current_dir(system.file("")).env("CONFORMANCE_JOURNAL", "journal");
    let worker = start_worker(&mut worker, &[&server]).await;

    let mut replies = Vec::new();
    for template in recorded_templates() {
        let (status, reply) = server.post("/v1/templates", template).await;
        assert_eq!(status, 201, "{reply}");
        if reply["name"] == "revised" {
            let is_first = template.contains("first_ending");
            let (tag, key) = if is_first { ("superseded", "first") } else { ("revised", "second") };
            server.create_with(json!({ "name": "revised", "tags": [tag], "idempotency_key": key })).await;
        }
        replies.push(format!("POST /v1/templates {reply}\n"));
    }
    create_finished_tasks(&server).await;
    create_open_tasks(&system, &server).await;
    let retrying = tagged(&server, "retrying").await;
    for path in paths_to_read(&server).await {
        let (status, mut reply) = server.get(&path).await;
        assert_eq!(status, 200, "{path}: {reply}");
        remove_waiting_messages(&mut reply);
        if path.contains(&retrying) {
            remove_readiness(&mut reply);
        }
        replies.push(format!("GET {path} {reply}\n"));
    }

    // The server dies first, so that it never learns that the worker is gone.
    for process in [server.process, worker] {
        process.signal(Signal::SIGKILL);
        process.ended().await;
    }
    system
        .execute(r#"SELECT tasker.create_task('shop', 'order', '{"order_id": 8}', tags => '{from_sql}')"#)
        .await;
    let database = dump(&system).await;
    // The checks read columns that came later.
    assert!(Release::current().migrates(&system.url()).await);
    system.assert_consistent().await;
    record("database.sql", &database);
    record("replies.txt", &replies.concat());
}

async fn create(server: &Server, template: &str, tag: &str) -> String {
    server.create_with(json!({ "name": template, "tags": [tag], "context": { "name": "Ada" } })).await
}

async fn create_blocked(server: &Server, tag: &str) -> String {
    let id = create(server, "failing", tag).await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    id
}

async fn create_finished_tasks(server: &Server) {
    let order = json!({
        "namespace": "shop", "name": "order", "tags": ["complete"], "context": { "order_id": 7 }, "priority": 5,
        "initiator": "ann", "source_system": "till", "reason": "a sale", "parent_correlation_id": UNKNOWN,
    });
    assert_eq!(server.outcome(&server.create_with(order).await).await, "complete");

    let resolved = create_blocked(server, "resolved").await;
    assert_eq!(server.resolve(&resolved, "fail").await.0, 200);
    assert_eq!(server.outcome(&resolved).await, "complete");

    assert_eq!(server.cancel(&create_blocked(server, "cancelled").await).await.0, 200);
}

async fn create_open_tasks(system: &System, server: &Server) {
    for (template, step, state) in [
        ("queued", "run", "enqueued"),
        ("running", "held", "in_progress"),
        ("retrying", "flaky", "waiting_for_retry"),
        ("sleeping", "sleep", "in_progress"),
    ] {
        server.until_step(&create(server, template, template).await, step, state).await;
    }

    let blocked = create_blocked(server, "blocked").await;
    let entry =
        format!("/v1/dlq/entry/{}", text(&server.newest_dead_letter(&blocked).await["dlq_entry_uuid"]));
    let notes = json!({ "resolution_notes": "asked the bank", "metadata": { "ticket": 12 } });
    assert_eq!(server.patch(&entry, notes).await.0, 200);

    let stale = create(server, "queued", "stale").await;
    system.stall(&stale, "1 hour").await;
    server.until_status(&stale, "error").await;

    let signals = create(server, "signals", "signals").await;
    assert_eq!(server.signal(&signals, "early", json!({ "sent": "early" })).await.0, 202);

    create(server, "decision", "undecided").await;
    let decided = create(server, "decision", "decided").await;
    assert_eq!(server.signal(&decided, "choose", choice(&["approval"])).await.0, 200);

    // One instance is complete, two are running, and one is pending.
    let batch = create(server, "batch", "batch").await;
    server.until_step(&batch, "part_001", "in_progress").await;
    assert_eq!(server.complete(&batch, "part_001", json!({ "items_processed": 10 })).await.0, 200);
    server.until_step(&batch, "part_003", "in_progress").await;

    let checkpoint = create(server, "checkpoint", "checkpoint").await;
    eventually("a checkpoint", async || server.steps(&checkpoint).await["count"]["checkpoint"].is_object())
        .await;
    server.until_step(&checkpoint, "count", "in_progress").await;
}

async fn paths_to_read(server: &Server) -> Vec<String> {
    let mut paths = Vec::from(["/v1/tasks", "/v1/templates", "/v1/dlq"].map(String::from));
    for template in server.get("/v1/templates").await.1["templates"].as_array().unwrap() {
        let parts = ["namespace", "name", "version"].map(|part| text(&template[part]));
        paths.push(format!("/v1/templates/{}", parts.join("/")));
    }
    for id in column(&server.get("/v1/tasks").await.1["tasks"], "task_uuid").into_iter().map(text) {
        paths.extend(
            ["", "/summary", "/graph", "/workflow_steps"].map(|part| format!("/v1/tasks/{id}{part}")),
        );
        for name in server.steps(id).await.as_object().unwrap().keys() {
            paths.push(format!("{}/audit", server.step_path(id, name).await));
        }
    }
    paths
}

/// The manual says that these may be reworded.
fn remove_waiting_messages(reply: &mut Value) {
    for wait in reply.get_mut("waiting_on").and_then(Value::as_array_mut).into_iter().flatten() {
        wait.as_object_mut().unwrap().remove("message");
    }
}

/// These fields say whether a retry is due, which depends on the date of reading.
fn remove_readiness(value: &mut Value) {
    const FIELDS: [&str; 4] =
        ["execution_status", "ready_for_execution", "ready_steps", "recommended_action"];
    match value {
        Value::Array(items) => items.iter_mut().for_each(remove_readiness),
        Value::Object(fields) => {
            fields.retain(|name, _| !FIELDS.contains(&name.as_str()));
            fields.values_mut().for_each(remove_readiness);
        }
        _ => {}
    }
}

/// Plain SQL, without the settings and `psql` commands that differ between versions of PostgreSQL.
async fn dump(system: &System) -> String {
    let mut dump = Command::new("pg_dump");
    dump.args(["--schema=tasker", "--no-owner", "--rows-per-insert=1000", &system.url()]);
    let dump = dump.output().await.unwrap();
    assert!(dump.status.success(), "{}", String::from_utf8_lossy(&dump.stderr));

    let dump = String::from_utf8(dump.stdout).unwrap();
    let is_kept =
        |line: &&str| !line.is_empty() && !["--", "\\", "SET "].iter().any(|it| line.starts_with(it));
    let statements: String = dump.lines().filter(is_kept).flat_map(|line| [line, "\n"]).collect();
    format!("-- Written by release 0.1.0. Do not edit.\nSET check_function_bodies = false;\n{statements}")
}
