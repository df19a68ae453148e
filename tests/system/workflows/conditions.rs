//! `when`, `skip_after` and `on_failure: continue`.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_step_whose_condition_is_false_is_skipped_with_no_worker_and_its_dependents_run() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: large, handler: work, when: context.total > 5000}
          - {name: small, handler: nobody, when: "${context.total <= 5000}"}
          - {name: choose, type: decision, handler: nobody, when: "false"}
          - {name: branch, handler: nobody, dependencies: [choose]}
          - {name: last, handler: work, dependencies: [large, small]}
        output: ${steps.small}"#;

    let id = server.launch_yaml(template, json!({ "total": 5000.5 })).await;

    assert_eq!(server.output(&id).await, json!({ "state": "skipped", "result": null, "error": null }));
    let states = json!({ "large": "complete", "small": "skipped", "choose": "skipped", "last": "complete" });
    assert_eq!(server.states(&id).await, states);
    assert_eq!(journal.call("last")["results"], json!({ "large": {}, "small": null }));
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_tolerated_failure_is_recorded_and_read_and_its_task_completes() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: enrich, handler: work, input: {fails: true}, on_failure: continue}
          - {name: save, handler: work, dependencies: [enrich], input: {why: "${steps.enrich.error}"}}"#;

    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "complete");
    assert_includes(
        &journal.call("save")["inputs"]["why"],
        json!({ "message": "enrich refuses", "error_code": "REFUSED" }),
    );
    assert_includes(
        &server.steps(&id).await["enrich"],
        json!({ "current_state": "error", "tolerated": true }),
    );
    let counts = json!({ "failed_steps": 1, "completion_percentage": 100.0, "health_status": "healthy" });
    assert_includes(&server.task(&id).await, counts);
    assert_eq!(server.dead_letters(&id).await, [""; 0]);
    assert_refused(server.reset(&id, "enrich").await, 400, "tolerated");
    system.until_all_complete().await;
}

#[tokio::test]
async fn an_ancestor_that_was_passed_by_hand_before_its_turn_reads_as_pending() {
    let (_system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: approval, handler: builtin.signal}
          - {name: charge, handler: work, dependencies: [approval]}
          - {name: ship, handler: work, dependencies: [charge]}
          - {name: email, handler: work, dependencies: [ship], input: {charge: "${steps.charge}"}}"#;
    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.resolve(&id, "ship").await.0, 200);

    server.until_step(&id, "email", "complete").await;
    assert_eq!(
        journal.call("email")["inputs"]["charge"],
        json!({ "state": "pending", "result": null, "error": null })
    );
}

#[tokio::test]
async fn an_approval_ends_its_reminders_whether_they_sleep_run_or_wait_their_turn() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = "
        steps:
          - {name: approval, handler: builtin.signal}
          - {name: a_day, skip_after: approval, handler: builtin.sleep, input: {duration: 1d}}
          - {name: remind, handler: work, dependencies: [a_day]}
          - {name: nag, skip_after: approval, handler: hang}
          - {name: ship, handler: work, dependencies: [approval, remind, nag]}";
    let id = server.launch_yaml(template, json!({})).await;
    journal.until("nag").await;
    server.until_step(&id, "a_day", "in_progress").await;

    server.signal(&id, "approval", "").await;

    assert_eq!(server.outcome(&id).await, "complete");
    let states = json!({ "approval": "complete", "a_day": "skipped", "remind": "skipped", "nag": "skipped", "ship": "complete" });
    assert_eq!(server.states(&id).await, states);
    journal.until("stopped nag").await;
    system.until_all_complete().await;
}

#[tokio::test]
async fn an_exhausted_event_is_published_once_whatever_ended_the_step() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - name: retried
            handler: {callable: builtin.exec, initialization: {command: ["false"]}}
            retry: {max_attempts: 3, backoff_base_ms: 1}
            publishes_events: [{name: gave.up, condition: exhausted}]
          - name: mistaken
            when: context.absent
            handler: work
            publishes_events: [{name: gave.up, condition: exhausted}]
          - {name: fine, handler: work, publishes_events: [{name: gave.up, condition: exhausted}]}"#;

    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    system.until_count("tasker.outbox", |waiting| waiting == 0).await;
    assert_eq!(system.count("pgmq.q_default_domain_events").await, 2);
}
