//! The latency shortcuts, answering from memory and peeking at the queue, give the same results as the full path.

use serde_json::{Value, json};
use tasker_worker::{Batches, Failure, Handlers, Step};

use crate::support::*;

async fn run(server: &Server, name: &str) -> Value {
    let request = json!({ "name": name, "context": { "b": 1, "a": [2] }, "tags": ["tag"], "priority": 3 });
    let (status, task) = server.post("/v1/tasks?wait=2m", request).await;
    assert_eq!(status, 200, "{task}");
    task
}

/// Callers wait at `front` for tasks of many shapes, whose worker is at `back`.
async fn assert_replies_match_later_reads(front: &Server, back: &Server) {
    let flaky =
        async |step: Step| if step.attempt() == 1 { Err(Failure::retryable("not yet")) } else { Ok(()) };
    let _worker = back.worker(Handlers::new().with("flaky", flaky).with("refuse", refuse));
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
        front.register(&name, steps).await;
        let to_its_creator = run(front, &name).await;
        let (_, to_another) = front.get(&format!("/v1/tasks/{}?wait=2m", front.create(&name).await)).await;
        for reply in [to_its_creator, to_another] {
            assert_eq!(reply, front.task(text(&reply["task_uuid"])).await);
        }
    }
}

#[tokio::test]
async fn the_reply_to_a_caller_who_waited_is_what_a_later_read_gives() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    assert_replies_match_later_reads(&server, &server).await;
}

#[tokio::test]
async fn the_reply_for_a_task_that_ran_on_another_process_is_what_a_later_read_gives() {
    for mode in ["--mode=EventDrivenOnly", "--mode=PollingOnly"] {
        let system = System::start().await;
        assert_replies_match_later_reads(&system.server(&[mode]).await, &system.server(&[]).await).await;
    }
}

#[tokio::test]
async fn a_small_task_is_not_read_back_wherever_it_ran() {
    let system = System::start().await;
    let (front, back) = (system.server(&["--mode=PollingOnly"]).await, system.server(&[]).await);
    let _worker = back.worker(Handlers::new());
    back.register("chain", chain(4, "builtin.echo")).await;

    // Every full read of a task needs this table, and no commit of a chain does.
    system.execute("ALTER TABLE tasker.step_data RENAME TO mislaid").await;
    assert_eq!(run(&front, "chain").await["status"], "complete");
    system.execute("DROP FUNCTION tasker.progress_of").await;
    assert_eq!(run(&back, "chain").await["status"], "complete");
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

#[tokio::test]
async fn a_lone_queued_step_is_not_locked_until_the_commit_that_claims_it() {
    let system = System::start().await;
    let flags = ["--mode=EventDrivenOnly", NO_MAINTENANCE];
    let (front, back) = (system.server(&flags).await, system.server(&flags).await);
    let id = front.launch(chain(1, "builtin.echo")).await;

    // This lets rows be read, but not locked.
    let mut table_lock = system.sql.begin().await.unwrap();
    sqlx::raw_sql("LOCK tasker.queue IN EXCLUSIVE MODE").execute(&mut *table_lock).await.unwrap();
    let _worker = back.worker(Handlers::new());
    let blocked_commit = "pg_stat_activity WHERE wait_event = 'relation' AND query LIKE '%tasker.commit%'";
    system.until_count(blocked_commit, |commits| commits == 1).await;

    table_lock.commit().await.unwrap();
    assert_eq!(front.outcome(&id).await, "complete");
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_queued_step_that_someone_else_has_locked_is_neither_claimed_nor_waited_for() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("one", chain(1, "builtin.echo")).await;
    let taken = server.create("one").await;
    let mut competitor = system.sql.begin().await.unwrap();
    let take = "SELECT FROM tasker.queue, tasker.task_progress FOR UPDATE";
    sqlx::raw_sql(take).execute(&mut *competitor).await.unwrap();

    // As if the competitor had locked the row between a peek at the queue and the commit that claims the step.
    let late_claim = sqlx::query_scalar(
        "SELECT refusals[1] FROM tasker.task_progress p, tasker.queue q, tasker.commit_round(
             '0.2.0', '{}', NULL, NULL,
             ARRAY[jsonb_populate_record(NULL::tasker.task_change, jsonb_set(to_jsonb(p), '{version}', '2'))],
             NULL, NULL, NULL, NULL, ARRAY[(q.task_id, step, callable, namespace, rank)::tasker.queue_key],
             NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, must_lock_queue => true, lock_timeout_ms => NULL
         )",
    );
    let refusal: String = late_claim.fetch_one(&system.sql).await.unwrap();
    assert_eq!(refusal, "changed_elsewhere");

    let free = server.create("one").await;
    let _worker = server.worker(Handlers::new());
    assert_eq!(server.outcome(&free).await, "complete");
    assert_eq!(system.count("tasker.queue").await, 1);

    competitor.rollback().await.unwrap();
    assert_eq!(server.outcome(&taken).await, "complete");
    system.assert_consistent().await;
}
