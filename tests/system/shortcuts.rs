//! What a process takes from its own memory in place of the database must be what the database would have said.

use serde_json::{Value, json};
use tasker_worker::{Batches, Failure, Handlers, Step};

use crate::support::*;

async fn run(server: &Server, name: &str) -> Value {
    let request = json!({ "name": name, "context": { "b": 1, "a": [2] }, "tags": ["tag"], "priority": 3 });
    let (status, task) = server.post("/v1/tasks?wait=2m", request).await;
    assert_eq!(status, 200, "{task}");
    task
}

#[tokio::test]
async fn the_reply_to_a_caller_who_waited_is_what_a_later_read_gives() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let flaky =
        async |step: Step| if step.attempt() == 1 { Err(Failure::retryable("not yet")) } else { Ok(()) };
    let _worker = server.worker(Handlers::new().with("flaky", flaky).with("refuse", refuse));
    let split = json!(Batches::split("part", 4, 2).unwrap());
    let shapes = [
        diamond("builtin.echo"),
        chain(100, "builtin.echo"),
        chain(1, "flaky"),
        chain(2, "refuse"),
        json!([sleeping("nap", "0s", &[]), echo("after", &["nap"])]),
        json!([choosing("route", &["yes"], &[]), echo("yes", &["route"]), echo("no", &["route"])]),
        json!([
            of_type("batchable", returning("split", split, &[])),
            of_type("batch_worker", echo("part", &["split"])),
            converging("total", &["part"]),
        ]),
    ];
    for (n, steps) in shapes.into_iter().enumerate() {
        let name = format!("shape-{n}");
        server.register(&name, steps).await;
        let reply = run(&server, &name).await;
        assert_eq!(reply, server.task(text(&reply["task_uuid"])).await);
    }
}

#[tokio::test]
async fn a_task_that_ran_on_one_process_is_not_read_back() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    server.register("chain", chain(4, "builtin.echo")).await;
    run(&server, "chain").await;

    // Every read of a task's steps needs this table, and no commit of a chain does.
    system.execute("ALTER TABLE tasker.step_data RENAME TO mislaid").await;
    assert_eq!(run(&server, "chain").await["status"], "complete");
}

#[tokio::test]
async fn a_queued_step_is_still_delivered_when_its_task_has_changed_on_another_process() {
    let system = System::start().await;
    let flags = ["--mode=EventDrivenOnly", NO_MAINTENANCE];
    let (first, second) = (system.server(&flags).await, system.server(&flags).await);
    let id = first.launch(json!([step("here", "here", &[]), step("there", "there", &[])])).await;
    let _there = second.worker(Handlers::new().with("there", async |_| Ok(())));
    second.until_step(&id, "there", "complete").await;

    let _here = first.worker(Handlers::new().with("here", async |_| Ok(())));
    assert_eq!(first.outcome(&id).await, "complete");
    system.assert_consistent().await;
}
