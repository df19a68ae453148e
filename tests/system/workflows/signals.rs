//! `builtin.signal`: a step that waits for a message from outside.

use futures::future::join_all;
use serde_json::{Value, json};
use tasker_worker::{Handlers, Step};

use crate::support::*;

#[tokio::test]
async fn a_signal_completes_its_step_with_its_body_and_only_the_first_counts() {
    let system = System::start().await;
    let servers = [system.server(&[]).await, system.server(&[]).await];
    let server = &servers[0];
    let _worker = server.worker(
        Handlers::new().with("read", async |step: Step| step.get_dependency_result::<Value>("approval")),
    );
    let id = server.launch(json!([awaiting("approval", &[]), step("read", "read", &["approval"])])).await;
    assert_eq!(server.task(&id).await["status"], "waiting_for_dependencies");

    let mut replies =
        join_all((0..10).map(|n| servers[n % 2].signal(&id, "approval", json!({ "from": n })))).await;
    replies.sort_by_key(|(status, _)| *status);
    assert!(replies[1..].iter().all(|(status, _)| *status == 409), "{replies:?}");
    let (status, approval) = &replies[0];
    assert_eq!((*status, &approval["current_state"]), (200, &json!("complete")));

    let read = server.until_step(&id, "read", "complete").await;
    assert_eq!(read["results"]["result"], approval["results"]["result"]);
    assert!(read["results"]["result"]["from"].is_u64());
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_signal_that_comes_early_is_kept_until_its_step_is_reached() {
    let system = System::start().await;
    let (server, other) = (system.server(&[]).await, system.server(&[]).await);
    let id = server
        .launch(json!([
            of_type("decision", awaiting("pick", &[])),
            awaiting("chosen", &["pick"]),
            awaiting("passed_over", &["pick"]),
            awaiting("empty", &["chosen"]),
        ]))
        .await;

    assert_eq!(other.signal(&id, "chosen", json!({ "n": 1 })).await, (202, json!({})));
    assert_eq!(server.signal(&id, "chosen", json!({ "n": 2 })).await.0, 409);
    assert_eq!(other.signal(&id, "passed_over", "").await.0, 202);
    assert_eq!(other.signal(&id, "empty", "").await.0, 202);
    assert_eq!(server.states(&id).await, json!({ "pick": "in_progress" }));

    assert_eq!(server.signal(&id, "pick", choice(&["chosen"])).await.0, 200);
    assert_eq!(server.completed_steps(&id).await, ["chosen", "empty", "pick"]);
    let result = |result| json!({ "results": { "result": result } });
    assert_includes(
        &server.steps(&id).await,
        json!({ "chosen": result(json!({ "n": 1 })), "empty": result(json!({})) }),
    );
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_signal_that_cannot_apply_is_refused_and_changes_nothing() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let id = server
        .launch(json!([
            of_type("decision", awaiting("pick", &[])),
            awaiting("chosen", &["pick"]),
            awaiting("passed_over", &["pick"]),
            echo("work", &[]),
        ]))
        .await;

    assert_refused(server.signal(UNKNOWN, "pick", "").await, 404, UNKNOWN);
    assert_refused(server.signal(&id, "absent", "").await, 404, "absent");
    assert_refused(server.signal(&id, "work", "").await, 400, "builtin.signal");
    assert_refused(server.signal(&id, "chosen", "{").await, 400, "EOF");
    assert_refused(server.signal(&id, "chosen", json!({ "a": "\0" })).await, 400, "NUL");
    assert_refused(server.signal(&id, "pick", "{}").await, 400, "decision_point_outcome");
    assert_refused(server.signal(&id, "pick", choice(&["absent"])).await, 400, "absent");
    assert_eq!(server.states(&id).await, json!({ "pick": "in_progress", "work": "enqueued" }));

    assert_eq!(server.signal(&id, "pick", choice(&["chosen"])).await.0, 200);
    assert_eq!(server.signal(&id, "passed_over", "").await.0, 409);
    assert_eq!(server.cancel(&id).await.0, 200);
    assert_eq!(server.signal(&id, "chosen", "").await.0, 409);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_signal_that_does_not_come_in_time_fails_its_step_for_good() {
    let system = System::start().await;
    let server = system.server(&["--mode=EventDrivenOnly", NO_MAINTENANCE]).await;

    let id = server.launch(json!([with(awaiting("approval", &[]), json!({ "timeout_seconds": 1 }))])).await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    let timed_out = json!({ "error": { "error_type": "handler_timeout" } });
    assert_includes(&server.steps(&id).await["approval"], json!({ "attempts": 1, "results": timed_out }));
    assert_eq!(server.signal(&id, "approval", "").await.0, 409);
    system.assert_consistent().await;
}
