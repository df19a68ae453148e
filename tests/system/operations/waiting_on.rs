//! Every task that has not ended says why.

use serde_json::json;
use tasker_worker::{Failure, Handlers};

use crate::support::*;

#[tokio::test]
async fn each_open_step_gives_its_reason_and_those_that_need_a_person_come_first() {
    let system = System::start().await;
    let (server, gate) = (system.server(&[]).await, Gate::default());
    let busy = async |_| Err::<(), _>(Failure::retryable("the bank is busy"));
    let _failing = server.worker(Handlers::new().with("refuse", refuse).with("busy", busy));
    let _narrow = server.worker_with(gate.handlers(), |options| options.concurrency = 1);
    let id = server
        .launch(json!([
            with(step("first_in_line", "gated", &[]), json!({ "timeout_seconds": 0 })),
            step("second_in_line", "gated", &[]),
            sleeping("nap", "3d", &[]),
            with(step("charge", "busy", &[]), json!({ "retry": { "backoff_base_ms": 3_600_000 } })),
            awaiting("approval", &[]),
            step("print", "labels.print", &[]),
            step("ship", "refuse", &[]),
            echo("merely_pending", &["ship"]),
        ]))
        .await;
    gate.until_arrived(1).await;
    server.until_step(&id, "ship", "error").await;
    let charge = server.until_step(&id, "charge", "waiting_for_retry").await;

    let due_minute = &text(&charge["next_retry_at"])[11..16];
    let expected = [
        ("ship", "failed", "ship refuses"),
        ("print", "no_worker", "labels.print"),
        ("approval", "awaiting_signal", "signals/approval"),
        ("charge", "retry_due", due_minute),
        ("nap", "sleeping", "until"),
        ("second_in_line", "queued", "gated"),
        ("first_in_line", "running", "attempt 1"),
    ];
    let waiting_on = &server.task(&id).await["waiting_on"];
    assert_eq!(column(waiting_on, "step"), expected.map(|(step, ..)| step));
    for (n, (_, reason, part)) in expected.into_iter().enumerate() {
        assert_eq!(waiting_on[n]["reason"], reason);
        assert_contains(text(&waiting_on[n]["message"]), part);
    }

    let printed = Process::run(tasker(&["task", "get", &id]).env("TASKER_URL", &server.url)).await.stdout;
    assert_contains(printed, text(&waiting_on[1]["message"]));
}

#[tokio::test]
async fn the_list_is_short_comes_only_with_one_task_and_is_empty_at_the_end() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("wide", graph(30, "nobody", |_| vec![])).await;

    let (_, created) = server.post("/v1/tasks", json!({ "name": "wide" })).await;
    let (_, list) = server.get("/v1/tasks").await;
    assert_eq!([created.get("waiting_on"), list["tasks"][0].get("waiting_on")], [None, None]);

    let (_, waited) = server.post("/v1/tasks?wait=1ms", json!({ "name": "wide" })).await;
    assert_eq!(column(&waited["waiting_on"], "reason"), ["no_worker"; 10]);

    let id = text(&waited["task_uuid"]);
    server.cancel(id).await;
    assert_eq!(server.task(id).await["waiting_on"], json!([]));
}

#[tokio::test]
async fn a_worker_of_another_namespace_does_not_count() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _elsewhere =
        server.worker_with(Handlers::new(), |options| options.namespaces = vec!["billing".into()]);
    system.until_count("tasker.workers", |workers| workers == 1).await;

    let id = server.launch(chain(1, "builtin.echo")).await;
    assert_eq!(column(&server.task(&id).await["waiting_on"], "reason"), ["no_worker"]);
}
