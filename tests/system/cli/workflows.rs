//! The commands for sagas, child tasks, signals by key and later starts.

use std::fs;

use serde_json::json;

use super::shell::*;
use crate::support::*;

const SAGA: &str = r#"
    steps:
      - {name: book, handler: work, for_each: [1], compensate: {handler: work, input: {fails: "${context.stuck}"}}}
      - {name: approve, dependencies: [book], when: "true", handler: builtin.signal, input: {key: "ok/${context.id}"}}
    finally: [{name: email, handler: work}]
    output: ${steps.approve.result}"#;

#[tokio::test]
async fn a_task_is_resumed_by_its_key_and_gives_its_output_to_a_repeated_request() {
    let (_system, server, _journal, _worker) = Journal::start(&[]).await;
    let shell = Shell::of(&server);
    server.register_yaml("saga", SAGA).await;
    let create = r#"task create saga --input {"id":7}"#;
    let id = text(&shell.json(create).await["task_uuid"]).to_owned();
    server.until_step(&id, "approve", "in_progress").await;

    assert_contains(
        shell.text(r#"signal ok/7 --input {"n":9007199254740993}"#).await,
        "1 step has its signal",
    );

    assert_contains(shell.text("signal ok/7").await, "is kept for a day");
    shell.assert_fails(create, 1, &format!("it is task {id}")).await;
    let repeated = shell.text(&format!("{create} --on-duplicate return-existing --wait 1m")).await;
    assert_rows(&repeated, &[&id, r#"Output {"n":9007199254740993}"#]);
    assert_eq!(shell.text(&format!("task output {id}")).await, "{\n  \"n\": 9007199254740993\n}\n");
}

#[tokio::test]
async fn a_task_is_failed_its_undo_is_retried_and_it_is_cancelled_by_force() {
    let (_system, server, journal, _worker) = Journal::start(&[]).await;
    let shell = Shell::of(&server);
    let [sound, stuck] =
        [false, true].map(|stuck| server.launch_yaml(SAGA, json!({ "id": 1, "stuck": stuck })));
    let (sound, stuck) = (sound.await, stuck.await);
    for id in [&sound, &stuck] {
        server.until_step(id, "approve", "in_progress").await;
    }

    let failed = shell.text(&format!("task fail {sound} --reason fraud --wait 1m")).await;
    assert_rows(&failed, &["Status error", "Failure fraud", "undo:book[0] complete"]);

    shell.assert_fails(&format!("task cancel {stuck} --wait 1m"), 1, "").await;
    shell.assert_fails(&format!("task retry {stuck} --reason again --wait 1m"), 1, "").await;
    assert_eq!(journal.names().iter().filter(|name| *name == "undo:book[0]").count(), 3);
    assert_rows(&shell.text(&format!("task cancel {stuck} --force")).await, &["Status cancelled"]);
}

#[tokio::test]
async fn a_delayed_parent_says_when_it_starts_and_then_lists_its_child() {
    let (system, server, _journal, _worker) = Journal::start(&["--mode=PollingOnly"]).await;
    let shell = Shell::of(&server);
    server.register("leaf", chain(1, "work")).await;
    server.register_yaml("parent", "steps: [{name: run, handler: builtin.task, input: {name: leaf}}]").await;
    let id = text(&shell.json("task create parent --delay 1h").await["task_uuid"]).to_owned();
    assert_rows(&shell.text(&format!("task get {id}")).await, &["Waiting run: starts at"]);

    system.make_timers_due(&id).await;

    let child = server.child_of(&id, "run").await;
    assert_eq!(
        column(&shell.json(&format!("task list --parent {id}")).await["tasks"], "task_uuid"),
        [&json!(child)]
    );
    assert_rows(&shell.text(&format!("task get {child}")).await, &[&format!("Parent {id}")]);
}

#[tokio::test]
async fn a_graph_shows_conditions_maps_undos_and_finally() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("saga.yaml"), named_yaml("saga", SAGA)).unwrap();

    let drawn = Process::run(tasker(&["template", "graph", "saga.yaml"]).current_dir(&folder)).await.stdout;

    let steps = [
        "○ book work (for_each, undone by work)",
        "● approve builtin.signal (when) book",
        "● email work (finally)",
    ];
    assert_eq!(rows(&drawn)[2..], steps);
}
