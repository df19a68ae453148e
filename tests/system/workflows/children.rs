//! `builtin.task`.

use serde_json::json;

use crate::support::*;

const GREET: &str = r#"
    steps: [{name: write, handler: work, input: {text: "Hello, ${context.guest}"}}]
    output: ${steps.write.result.text}"#;

const WAITS: &str = "
    steps:
      - {name: hold, handler: work, compensate: work}
      - {name: ask, handler: builtin.signal, dependencies: [hold]}";

#[tokio::test]
async fn each_instance_starts_one_child_even_of_the_same_identity_and_gets_its_output() {
    let (system, server, _journal, _worker) =
        Journal::start(&["--mode=EventDrivenOnly", NO_MAINTENANCE]).await;
    server.register_yaml("greet", GREET).await;
    let template = r#"
        steps:
          - {name: guests, for_each: [Ada, Ada, Grace], handler: builtin.task, input: {name: greet, context: {guest: "${item}"}}}
        output: ${steps.guests.result}"#;
    server.register_yaml("welcome", template).await;

    let id = server.create_with(json!({ "name": "welcome", "priority": 7 })).await;

    assert_eq!(server.output(&id).await, json!(["Hello, Ada", "Hello, Ada", "Hello, Grace"]));
    let (parent, (_, listed)) = (server.task(&id).await, server.get(&format!("/v1/tasks?parent={id}")).await);
    assert_eq!(listed["pagination"]["total_count"], 3);
    let inherited =
        json!({ "parent_task_uuid": id, "priority": 7, "correlation_id": parent["correlation_id"] });
    assert_includes(&server.task(&server.child_of(&id, "guests[2]").await).await, inherited);
    system.until_all_complete().await;
    system.until_count("tasker.timers", |left| left == 0).await;
}

#[tokio::test]
async fn a_child_that_is_not_waited_for_outlives_its_parent() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    server.register_yaml("waits", WAITS).await;
    let template = "
        steps:
          - {name: start, handler: builtin.task, input: {name: waits, wait: false}}
          - {name: stay, handler: builtin.signal, dependencies: [start]}";
    let id = server.launch_yaml(template, json!({})).await;
    let child = server.child_of(&id, "start").await;

    server.cancel(&id).await;

    assert_eq!(server.outcome(&id).await, "cancelled");
    assert_eq!(server.steps(&id).await["start"]["results"]["result"], json!({ "task_uuid": child }));
    server.signal(&child, "ask", "").await;
    assert_eq!(server.outcome(&child).await, "complete");
    system.assert_consistent().await;
}

#[tokio::test]
async fn cancelling_a_parent_unwinds_its_open_children_first_and_leaves_complete_ones_to_its_own_undo() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    server.register_yaml("waits", WAITS).await;
    server.register_yaml("quick", "steps: [{name: inner, handler: work, compensate: work}]").await;
    let template = "
        steps:
          - {name: done, handler: builtin.task, input: {name: quick}, compensate: work}
          - {name: open, handler: builtin.task, input: {name: waits}, dependencies: [done]}";
    let id = server.launch_yaml(template, json!({})).await;
    let child = server.child_of(&id, "open").await;
    server.until_step(&child, "ask", "in_progress").await;
    assert_includes(
        &server.task(&id).await["waiting_on"][0],
        json!({ "reason": "child_running", "task_uuid": child }),
    );

    server.cancel(&id).await;

    assert_eq!(server.outcome(&id).await, "cancelled");
    assert_eq!(server.task(&child).await["status"], "cancelled");
    assert_eq!(journal.names(), ["inner", "hold", "undo:hold", "undo:done"]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_forced_cancel_reaches_the_children() {
    let (_system, server, journal, _worker) = Journal::start(&[]).await;
    server.register_yaml("waits", WAITS).await;
    let id = server
        .launch_yaml("steps: [{name: run, handler: builtin.task, input: {name: waits}}]", json!({}))
        .await;
    let child = server.child_of(&id, "run").await;
    server.until_step(&child, "ask", "in_progress").await;

    server.force_cancel(&id).await;

    assert_eq!(server.outcome(&child).await, "cancelled");
    assert_eq!(journal.names(), ["hold"]);
}

#[tokio::test]
async fn a_child_that_fails_is_cancelled_is_too_slow_or_cannot_start_fails_its_step() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    server.register_yaml("waits", WAITS).await;
    let template = "
        steps:
          - {name: failed, handler: builtin.task, input: {name: waits}}
          - {name: cancelled, handler: builtin.task, input: {name: waits}}
          - {name: slow, handler: builtin.task, input: {name: waits}, timeout_seconds: 1}
          - {name: unknown, handler: {callable: builtin.task, initialization: {name: absent}}}";
    let id = server.launch_yaml(template, json!({})).await;

    server.fail(&server.child_of(&id, "failed").await, "out of stock").await;
    server.cancel(&server.child_of(&id, "cancelled").await).await;

    for (step, error_type, cause) in [
        ("failed", "child_failed", "out of stock"),
        ("cancelled", "child_cancelled", "was cancelled"),
        ("slow", "handler_timeout", "1"),
        ("unknown", "child_not_started", "absent"),
    ] {
        let error = server.error_of(&id, step).await;
        assert_eq!(error["error_type"], error_type);
        assert_contains(&error["message"], cause);
    }
    assert_eq!(server.task(&server.child_of(&id, "slow").await).await["status"], "cancelled");
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_template_that_starts_itself_without_end_fails_at_twenty_levels() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    let template = "
        on_failure: fail
        steps: [{name: again, handler: builtin.task, input: {name: endless}}]";
    server.register_yaml("endless", template).await;

    let id = server.create("endless").await;

    assert_eq!(server.outcome(&id).await, "error");
    assert_contains(&server.task(&id).await["failure"]["message"], "at most 20 deep");
    assert_eq!(system.count("tasker.tasks").await, 21);
}

#[tokio::test]
async fn retention_keeps_a_child_until_its_parent_has_ended() {
    let (system, server, _journal, _worker) = Journal::start(&[FREQUENT_SWEEPS]).await;
    server.register_yaml("greet", GREET).await;
    let template = "
        steps:
          - {name: run, handler: builtin.task, input: {name: greet, context: {guest: Ada}}}
          - {name: stay, handler: builtin.signal, dependencies: [run]}";
    let id = server.launch_yaml(template, json!({})).await;
    server.until_step(&id, "stay", "in_progress").await;
    let (child, bait) = (server.child_of(&id, "run").await, server.launch(chain(1, "work")).await);
    server.outcome(&bait).await;

    for task in [&child, &bait] {
        system.move_back(task, "finished_at", "10 years").await;
    }
    system.until_count("tasker.tasks", |tasks| tasks == 2).await;
    assert_eq!(server.task(&child).await["status"], "complete");

    server.signal(&id, "stay", "").await;
    system.until_count("tasker.tasks", |tasks| tasks == 1).await;
    assert_eq!(system.count("tasker.children").await, 0);
}
