//! Faults that users of Argo Workflows, Tekton and Temporal have met.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_fan_out_that_is_skipped_or_empty_does_not_hang_what_gathers_it() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: empty, for_each: context.items, handler: nobody}
          - {name: skipped, for_each: [1, 2], when: "false", handler: nobody}
          - {name: split, type: batchable, when: "false", handler: nobody}
          - {name: part, type: batch_worker, dependencies: [split], handler: work, batch_config: {}}
          - {name: join, type: deferred_convergence, dependencies: [part], handler: work}
          - {name: gather, dependencies: [empty, skipped], handler: work}"#;

    let id = server.launch_yaml(template, json!({ "items": [] })).await;

    assert_eq!(server.outcome(&id).await, "complete");
    assert_eq!(journal.call("gather")["results"], json!({ "empty": [], "skipped": null }));
    assert_eq!(server.states(&id).await["join"], "complete");
    system.until_all_complete().await;
}

#[tokio::test]
async fn the_tasks_deadline_does_not_kill_its_own_clean_up() {
    let (system, server, journal, _worker) = Journal::start(&[FREQUENT_SWEEPS]).await;
    let template = "
        lifecycle: {max_duration_minutes: 1, max_steps_in_process_minutes: 1, auto_fail_on_timeout: true}
        steps: [{name: slow, handler: hang, timeout_seconds: 0, compensate: builtin.signal}]
        finally: [{name: unlock, handler: gated}]";
    let gate = Gate::default();
    let _gated = server.worker(gate.handlers());
    let id = server.launch_yaml(template, json!({})).await;
    journal.until("slow").await;
    let run_out_of_time = async || {
        system.stall(&id, "1 day").await;
        system.until_swept(&server).await;
    };

    run_out_of_time().await;
    server.until_step(&id, "undo:slow", "in_progress").await;
    run_out_of_time().await;
    assert_eq!(server.signal(&id, "undo:slow", "").await.0, 200);
    gate.until_arrived(1).await;
    run_out_of_time().await;
    gate.open();

    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(
        server.states(&id).await,
        json!({ "slow": "cancelled", "undo:slow": "complete", "unlock": "complete" })
    );
    assert_eq!(server.dead_letters(&id).await, ["StalenessTimeout: Pending"]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn clean_up_runs_though_a_result_that_it_reads_is_missing() {
    let (_system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: create, handler: work, input: {fails: true}}
          - {name: attach, handler: work, dependencies: [create]}
        finally:
          - name: tear_down
            handler: work
            input: {vm: "${steps.create.result.vm.id}", disk: "disk ${steps.attach.result.disks[0]}"}
          - {name: report, handler: work}"#;

    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(journal.call("tear_down")["inputs"], json!({ "vm": null, "disk": "disk null" }));
    assert_eq!(journal.call("report"), json!({ "inputs": {}, "results": {} }));
}

#[tokio::test]
async fn data_never_becomes_code() {
    let (_system, server, journal, _worker) = Journal::start(&[]).await;
    server
        .register_yaml("inner", r#"steps: [{name: inner, handler: work, input: {said: "${context.said}"}}]"#)
        .await;
    let template = r#"
        steps:
          - {name: guarded, handler: work, when: context.quote == 'admin'}
          - {name: each, for_each: ["${context.code}"], handler: work, input: {text: "<${item}>"}}
          - name: child
            dependencies: [each]
            handler: builtin.task
            input: {name: inner, context: {said: "${steps.each.result[0].item}"}}
          - {name: shell, handler: builtin.exec, input: {command: [echo, "${context.shell}"]}}
        output: ${steps.shell.result.stdout}"#;
    let context = json!({ "quote": "x' || 'a' == 'a", "code": "${context.secret}", "shell": "$(id); `id`", "secret": 1 });

    let id = server.launch_yaml(template, context).await;

    assert_eq!(server.output(&id).await, "$(id); `id`\n");
    assert_eq!(server.states(&id).await["guarded"], "skipped");
    assert_eq!(journal.call("each[0]")["inputs"]["text"], "<${context.secret}>");
    assert_eq!(journal.call("inner")["inputs"]["said"], "${context.secret}");
}

#[tokio::test]
async fn repairing_a_child_lets_its_parent_go_on_even_after_the_child_was_given_up() {
    let (system, server, _journal, _worker) = Journal::start(&[FREQUENT_SWEEPS]).await;
    server.register_yaml("broken", "steps: [{name: pay, handler: work, input: {fails: true}}]").await;
    server
        .register_yaml("middle", "steps: [{name: down, handler: builtin.task, input: {name: broken}}]")
        .await;
    let stuck = "
        lifecycle: {max_steps_in_process_minutes: 1, auto_fail_on_timeout: true}
        steps: [{name: pay, handler: nobody}]";
    server.register_yaml("stuck", stuck).await;
    let template = "
        steps:
          - {name: blocked, handler: builtin.task, input: {name: middle}}
          - {name: given_up, handler: builtin.task, input: {name: stuck}}";
    let id = server.launch_yaml(template, json!({})).await;
    let grandchild = server.child_of(&server.child_of(&id, "blocked").await, "down").await;
    let given_up = server.child_of(&id, "given_up").await;
    assert_eq!(server.outcome(&grandchild).await, "blocked_by_failures");
    assert_includes(
        &server.task(&id).await["waiting_on"][0],
        json!({ "reason": "child_blocked", "task_uuid": grandchild }),
    );
    system.stall(&given_up, "1 day").await;
    assert_eq!(server.error_of(&id, "given_up").await["error_type"], "child_failed");

    server.complete(&grandchild, "pay", json!(1)).await;
    server.until_status(&id, "blocked_by_failures").await;
    server.complete(&given_up, "pay", json!(2)).await;

    server.until_status(&id, "complete").await;
    assert_eq!(
        server.output(&id).await,
        json!({ "blocked": { "down": { "pay": 1 } }, "given_up": { "pay": 2 } })
    );
    system.until_all_complete().await;
}

#[tokio::test]
async fn resetting_a_parents_step_keeps_its_other_children() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    server.register_yaml("asks", "steps: [{name: ask, handler: builtin.signal}]").await;
    let template = "steps: [{name: each, for_each: [a, b], handler: builtin.task, input: {name: asks}}]";
    let id = server.launch_yaml(template, json!({})).await;
    let (lost, kept) = (server.child_of(&id, "each[0]").await, server.child_of(&id, "each[1]").await);
    server.cancel(&lost).await;
    server.error_of(&id, "each[0]").await;

    server.reset(&id, "each[0]").await;

    server.until_step(&id, "each[0]", "in_progress").await;
    server.signal(&server.child_of(&id, "each[0]").await, "ask", 1).await;
    server.signal(&kept, "ask", 2).await;
    assert_eq!(server.output(&id).await, json!({ "each": [{ "ask": 1 }, { "ask": 2 }] }));
    assert_eq!(server.get(&format!("/v1/tasks?parent={id}")).await.1["pagination"]["total_count"], 3);
    system.assert_consistent().await;
}
