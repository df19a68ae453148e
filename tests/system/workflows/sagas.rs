//! `compensate`, `finally`, and what makes a task unwind.

use serde_json::json;
use tasker_protocol::v1::work_response::Message as Incoming;

use crate::support::*;

/// `charge` has these fields.
fn trip(charge: &str) -> String {
    format!(
        r#"
        steps:
          - {{name: flight, handler: work, input: {{seat: 7}}, compensate: work}}
          - name: rooms
            dependencies: [flight]
            for_each: [Ely, Rye]
            parallelism: 1
            handler: work
            compensate: {{handler: work, input: {{booked: "${{steps.rooms.result.item}}"}}}}
          - {{name: charge, dependencies: [rooms], compensate: {{handler: work, input: {{fails: false}}}}, {charge}}}
          - {{name: confirm, dependencies: [charge], handler: work, compensate: work}}
        finally:
          - {{name: email, handler: work, input: {{outcome: "${{task.outcome}}", failure: "${{task.failure}}"}}}}"#
    )
}

const BOOKED: [&str; 4] = ["flight", "rooms[0]", "rooms[1]", "charge"];
const UNDONE: [&str; 4] = ["undo:rooms[0]", "undo:rooms[1]", "undo:flight", "email"];

#[tokio::test]
async fn after_success_nothing_is_undone_and_finally_runs() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;

    let id = server.launch_yaml(&trip("handler: work"), json!({})).await;

    assert_eq!(server.outcome(&id).await, "complete");
    assert_eq!(journal.names(), [&BOOKED[..], &["confirm", "email"]].concat());
    assert_eq!(journal.call("email")["inputs"], json!({ "outcome": "complete", "failure": null }));
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_failure_undoes_what_took_effect_in_reverse_and_ends_the_task_for_good() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;

    let id = server.launch_yaml(&trip("handler: work, input: {fails: true}"), json!({})).await;

    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(journal.names(), [BOOKED, UNDONE].concat());
    assert_eq!(
        journal.call("undo:flight"),
        json!({ "inputs": { "seat": 7 }, "results": { "flight": { "seat": 7 } } })
    );
    assert_eq!(
        journal.call("undo:rooms[1]")["inputs"],
        json!({ "item": "Rye", "index": 1, "booked": "Rye" })
    );
    let failure = json!({ "step": "charge", "message": "charge refuses" });
    assert_eq!(journal.call("email")["inputs"], json!({ "outcome": "failed", "failure": failure }));
    assert_includes(
        &server.task(&id).await,
        json!({ "failure": failure, "phase": "finalizing", "waiting_on": [] }),
    );
    assert_eq!(server.states(&id).await["confirm"], "cancelled");
    assert_eq!(server.dead_letters(&id).await, ["MaxRetriesExceeded: Pending"]);
    assert_refused(server.reset(&id, "charge").await, 400, "no repair can reopen it");
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_step_that_timed_out_is_undone_with_a_null_result() {
    let (_system, server, journal, _worker) = Journal::start(&[]).await;

    let id = server
        .launch_yaml(&trip("handler: hang, timeout_seconds: 1, retry: {max_attempts: 1}"), json!({}))
        .await;

    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(journal.names(), [&BOOKED[..], &["stopped charge", "undo:charge"], &UNDONE].concat());
    assert_eq!(journal.call("undo:charge")["results"], json!({ "charge": null }));
}

#[tokio::test]
async fn a_cancel_stops_the_running_step_before_it_undoes_it_on_whichever_process() {
    let (system, server, journal, _worker) = Journal::start(&["--mode=PollingOnly", SHORT_LEASE]).await;
    let other = system.server(&["--mode=EventDrivenOnly"]).await;
    let id = server.launch_yaml(&trip("handler: hang"), json!({})).await;
    journal.until("charge").await;

    assert_includes(&other.cancel(&id).await.1, json!({ "phase": "compensating" }));

    assert_eq!(other.outcome(&id).await, "cancelled");
    assert_eq!(journal.names(), [&BOOKED[..], &["stopped charge", "undo:charge"], &UNDONE].concat());
    assert_eq!(journal.call("email")["inputs"], json!({ "outcome": "cancelled", "failure": null }));
    assert_eq!(server.dead_letters(&id).await, [""; 0]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn an_undo_waits_for_a_worker_that_does_not_confirm_its_stop_until_that_has_lost_its_lease() {
    let (system, server, journal, _worker) = Journal::start(&[SHORT_LEASE]).await;
    let id = server.launch_yaml(&trip("handler: raw"), json!({})).await;
    server.until_step(&id, "charge", "enqueued").await;
    let mut silent = RawWorker::connect(&server, 1).await;
    silent.assignment().await;

    let (_, unwinding) = server.cancel(&id).await;

    assert_contains(&unwinding["waiting_on"][0]["message"], "to confirm that it has stopped");
    assert!(matches!(silent.next().await, Some(Incoming::Revoked(stop)) if stop.awaits_report));
    journal.until("undo:charge").await;
    assert_eq!(
        system.count("tasker.workers WHERE 'raw' = ANY (callables) AND lease_ends_at > now()").await,
        0
    );
    assert_eq!(server.outcome(&id).await, "cancelled");
}

#[tokio::test]
async fn after_a_failure_a_running_attempt_may_finish_and_is_then_undone() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let gate = Gate::default();
    let _gated = server.worker(gate.handlers());
    let template = "
        steps:
          - {name: slow, handler: gated, compensate: work}
          - {name: next, handler: work, dependencies: [slow]}
          - {name: nap, handler: builtin.sleep, input: {duration: 1d}}";
    let id = server.launch_yaml(template, json!({})).await;
    gate.until_arrived(1).await;

    assert_includes(&server.fail(&id, "a fraud").await.1, json!({ "status": "steps_in_process" }));
    gate.open();

    assert_eq!(server.outcome(&id).await, "error");
    let states =
        json!({ "slow": "complete", "next": "cancelled", "nap": "cancelled", "undo:slow": "complete" });
    assert_eq!(server.states(&id).await, states);
    assert_eq!(server.task(&id).await["failure"], json!({ "step": null, "message": "a fraud" }));
    assert_eq!(journal.names(), ["undo:slow"]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn under_block_a_saga_waits_for_a_person_to_repair_it_or_fail_it() {
    let (_system, server, journal, _worker) = Journal::start(&[]).await;
    let template = format!("{}\n        on_failure: block", trip("handler: work, input: {fails: true}"));
    let id = server.launch_yaml(&template, json!({})).await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_eq!(journal.names(), BOOKED);

    assert_eq!(server.fail(&id, "").await.0, 200);

    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(journal.names(), [BOOKED, UNDONE].concat());
    assert_refused(server.fail(&id, "").await, 400, "has ended");
    let (_, timeline) = server.get("/v1/analytics/timeline").await;
    assert_eq!(
        column(&timeline["buckets"], "failed").into_iter().filter_map(|it| it.as_u64()).sum::<u64>(),
        1
    );
}

#[tokio::test]
async fn clean_up_that_fails_stops_no_other_and_blocks_the_task_until_it_is_repaired() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = "
        steps:
          - {name: a, handler: work, compensate: work}
          - {name: b, handler: work, dependencies: [a], compensate: {handler: work, input: {fails: true}}}
          - {name: c, handler: work, dependencies: [b], input: {fails: true}}
        finally:
          - {name: email, handler: work, input: {fails: true}}
          - {name: unlock, handler: work, dependencies: [email]}";
    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_eq!(journal.names(), ["a", "b", "c", "undo:b", "undo:a", "email", "unlock"]);
    assert_eq!(column(&server.task(&id).await["waiting_on"], "step"), ["undo:b", "email"]);
    assert_eq!(server.dead_letters(&id).await, ["MaxRetriesExceeded: Pending"]);
    assert_refused(server.cancel(&id).await, 400, "force");
    assert_refused(server.resolve(&id, "c").await, 400, "only its undos");

    server.resolve(&id, "undo:b").await;
    server.resolve(&id, "email").await;
    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(journal.names().len(), 7);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_forced_cancel_undoes_nothing() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let id = server.launch_yaml(&trip("handler: hang"), json!({})).await;
    journal.until("charge").await;

    assert_eq!(server.force_cancel(&id).await.1["status"], "cancelled");

    journal.until("stopped charge").await;
    assert_eq!(server.states(&id).await.as_object().unwrap().len(), 6);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_tolerated_failure_of_unknown_effect_is_undone_before_its_dependents_run() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = "
        steps:
          - {name: try, handler: hang, timeout_seconds: 1, retry: {max_attempts: 1}, on_failure: continue, compensate: work}
          - {name: fall_back, handler: work, dependencies: [try]}";

    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "complete");
    assert_eq!(journal.names(), ["try", "stopped try", "undo:try", "fall_back"]);
    system.until_all_complete().await;
}

#[tokio::test]
async fn rounds_are_undone_from_the_last_to_the_first() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - name: bid
            repeat: {until: "false", max_rounds: 2}
            handler: work
            input: {cents: "${round * 100}"}
            compensate: work"#;

    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(journal.names(), ["bid#1", "bid#2", "undo:bid#2", "undo:bid#1"]);
    assert_eq!(journal.call("undo:bid#1")["results"], json!({ "bid": { "cents": 100 } }));
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_large_task_unwinds_on_a_process_that_has_not_loaded_it() {
    let (system, first, journal, _worker) = Journal::start(&[]).await;
    let template = "
        steps:
          - {name: each, for_each: context.items, parallelism: 20, handler: work, compensate: work}
          - {name: ask, dependencies: [each], handler: builtin.signal}
          - {name: last, dependencies: [ask], handler: work, when: context.absent}
        finally: [{name: email, handler: work}]";
    let id = first.launch_yaml(template, json!({ "items": Vec::from_iter(0..200) })).await;
    first.until_step(&id, "ask", "in_progress").await;

    let second = system.server(&[]).await;
    second.signal(&id, "ask", "").await;

    assert_eq!(second.outcome(&id).await, "error");
    let names = journal.names();
    assert_eq!(names.iter().filter(|name| name.starts_with("undo:")).count(), 200);
    assert_eq!((names.len(), names[400].as_str()), (401, "email"));
    system.assert_consistent().await;
}

#[tokio::test]
async fn the_undos_of_a_task_that_unwinds_wait_for_that_of_a_tolerated_failure() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = "
        steps:
          - {name: done, handler: work, compensate: work}
          - name: try
            handler: hang
            timeout_seconds: 1
            retry: {max_attempts: 1}
            on_failure: continue
            compensate: builtin.signal";
    let id = server.launch_yaml(template, json!({})).await;
    server.until_step(&id, "done", "complete").await;
    server.until_step(&id, "undo:try", "in_progress").await;

    assert_eq!(server.fail(&id, "").await.1["total_steps"], 3);
    server.signal(&id, "undo:try", "").await;

    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(journal.names().last().unwrap(), "undo:done");
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_list_in_finally_is_not_complete_until_its_failed_instance_is_repaired() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps: [{name: first, handler: work}]
        finally:
          - {name: each, for_each: [true, false], handler: work, input: {fails: "${item}"}}
          - {name: report, dependencies: [each], handler: work, input: {saw: "${steps.each.result[0]}"}}
        output: ${steps.each.result[0]}"#;
    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_eq!(journal.call("report")["inputs"], json!({ "saw": null }));
    assert_eq!(server.states(&id).await["each"], "in_progress");
    server.complete(&id, "each[0]", json!("by hand")).await;

    assert_eq!(server.output(&id).await, "by hand");
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_failure_names_an_instance_of_a_batch_as_the_list_of_steps_does() {
    let (_system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: split, type: batchable, when: "false", handler: nobody}
          - {name: part, type: batch_worker, dependencies: [split], handler: work, input: {fails: true}}
        finally: [{name: email, handler: work, input: {step: "${task.failure.step}"}}]"#;

    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(server.task(&id).await["failure"]["step"], "part_000");
    assert_eq!(journal.call("email")["inputs"]["step"], "part_000");
}
