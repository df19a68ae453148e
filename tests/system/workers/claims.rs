//! Claims and leases, seen from a worker that misbehaves.

use nix::sys::signal::Signal;
use serde_json::json;
use tasker_protocol::v1::work_request::Message as Outgoing;
use tasker_protocol::v1::work_response::Message as Incoming;
use tasker_protocol::v1::{Claim, Goodbye, Heartbeat, Hello};
use tonic::Code;

use crate::support::*;

async fn one_raw_step(server: &Server) -> String {
    server
        .register("raw", json!([with(step("only", "raw", &[]), json!({ "retry": { "backoff": "none" } }))]))
        .await;
    server.create("raw").await
}

#[tokio::test]
async fn a_result_sent_twice_and_to_two_processes_is_recorded_once() {
    let system = System::start().await;
    let (first, second) = (system.server(&[NO_MAINTENANCE]).await, system.server(&[NO_MAINTENANCE]).await);
    let mut worker = RawWorker::connect(&first, 1).await;
    let id = one_raw_step(&first).await;
    let (claim, _) = worker.assignment().await;

    let mut worker = worker.reconnect(&second, &[claim]).await;
    worker.report(claim, "1").await;
    assert!(worker.recorded().await);
    // The first process still has the step cached as running.
    let mut worker = worker.reconnect(&first, &[claim]).await;
    worker.report(claim, "2").await;
    assert!(worker.recorded().await);

    let audit = first.audit(&id, "only").await;
    assert_eq!(audit.iter().map(|record| &record["result"]["data"]["result"]).collect::<Vec<_>>(), [1]);
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_result_with_the_wrong_token_or_task_is_refused() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let mut worker = RawWorker::connect(&server, 1).await;
    let id = one_raw_step(&server).await;
    let (claim, _) = worker.assignment().await;

    for wrong in [
        Claim { token: !claim.token, ..claim },
        Claim { task_low: 0, ..claim },
        Claim { step: u32::MAX, ..claim },
    ] {
        worker.report(wrong, "{}").await;
        assert!(!worker.recorded().await);
    }
    assert!(server.audit(&id, "only").await.is_empty());
}

#[tokio::test]
async fn a_yield_ends_its_claim_so_a_late_copy_cannot_move_the_checkpoint_back() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let mut worker = RawWorker::connect(&server, 1).await;
    let id = one_raw_step(&server).await;
    let (first, _) = worker.assignment().await;
    worker.yield_at(first, 1).await;
    let (second, _) = worker.assignment_after_report().await;
    worker.yield_at(second, 2).await;
    assert_eq!(worker.assignment_after_report().await.1.attempt, 1);

    worker.yield_at(first, 1).await;
    assert!(!worker.recorded().await);
    assert_eq!(column(&server.steps(&id).await["only"]["checkpoint"]["history"], "cursor"), [1, 2]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_worker_that_returns_after_its_lease_is_told_to_stop_and_its_result_is_refused() {
    let system = System::start().await;
    let server = system.server(&["--lease=6s"]).await;
    let mut worker = RawWorker::connect(&server, 1).await;
    let id = one_raw_step(&server).await;
    let (claim, _) = worker.assignment().await;
    assert_eq!(worker.next().await, None, "a silent worker is disconnected");
    server.until_step(&id, "only", "enqueued").await;

    worker.hello.slots = 0;
    let mut worker = worker.reconnect(&server, &[claim]).await;
    worker.send(Outgoing::Heartbeat(Heartbeat { held: vec![claim] })).await;
    assert!(matches!(worker.next().await, Some(Incoming::Revoked(revoked)) if revoked.claim == Some(claim)));
    worker.report(claim, "{}").await;
    assert!(!worker.recorded().await);
    assert_eq!(server.audit(&id, "only").await.len(), 1);
}

#[tokio::test]
async fn a_claim_that_never_reached_its_worker_is_given_out_again_at_no_cost() {
    let system = System::start().await;
    let server = system.server(&["--lease=6s"]).await;
    let mut worker = RawWorker::connect(&server, 1).await;
    one_raw_step(&server).await;
    let (missed, _) = worker.assignment().await;

    let mut worker = worker.reconnect(&server, &[]).await;
    let (claim, assignment) = worker.assignment().await;
    assert_eq!(assignment.attempt, 1);
    assert_ne!(claim.token, missed.token);
}

#[tokio::test]
async fn a_step_that_crosses_a_goodbye_is_put_back_at_no_cost() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let mut worker = RawWorker::connect(&server, 1).await;
    let id = one_raw_step(&server).await;
    worker.assignment().await;

    worker.send(Outgoing::Goodbye(Goodbye {})).await;
    assert_eq!(worker.next().await, None);
    assert_eq!(server.until_step(&id, "only", "enqueued").await["attempts"], 0);
}

#[tokio::test]
async fn a_goodbye_also_puts_back_a_step_that_was_lost_with_an_earlier_stream() {
    let system = System::start().await;
    let (first, second) = (system.server(&[NO_MAINTENANCE]).await, system.server(&[NO_MAINTENANCE]).await);
    let mut worker = RawWorker::connect(&first, 1).await;
    let id = one_raw_step(&first).await;
    worker.assignment().await;

    worker.hello.slots = 0;
    let mut worker = worker.reconnect(&second, &[]).await;
    worker.send(Outgoing::Goodbye(Goodbye {})).await;
    assert_eq!(worker.next().await, None);
    assert_eq!(second.until_step(&id, "only", "enqueued").await["attempts"], 0);
}

#[tokio::test]
async fn an_older_connection_cannot_take_a_workers_lease() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let worker = RawWorker::connect(&server, 1).await.reconnect(&server, &[]).await;

    let late = RawWorker::greet(&server, Hello { connection: 0, ..worker.hello.clone() }, None).await;
    assert_eq!(late.err().map(|status| status.code()), Some(Code::Aborted));
}

#[tokio::test]
async fn a_stream_that_ages_takes_its_worker_back_to_the_first_endpoint_and_no_step_runs_again() {
    let system = System::start().await;
    let (first, second) = (system.server(&[]).await, system.server(&["--stream-age=1s"]).await);
    first.process.signal(Signal::SIGSTOP);
    let worker = first.worker_process(&[&format!("--endpoint={}", second.grpc)]).await;
    let open = system.file("open");
    let held = script("held", &format!("until [ -e {} ]; do sleep 0.05; done", open.display()));
    let id = second.launch(json!([held])).await;
    second.until_step(&id, "held", "in_progress").await;

    first.process.signal(Signal::SIGCONT);
    worker.logged(&format!("connected endpoint=http://{}", first.grpc)).await;
    std::fs::write(open, "").unwrap();
    assert_eq!(first.until_step(&id, "held", "complete").await["attempts"], 1);
}
