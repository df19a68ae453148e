//! What the commit path promises: shared commits, a bad item failing alone, and safe retries.

use futures::future::join_all;
use futures::stream::{FuturesUnordered, StreamExt};
use reqwest::Method;
use serde_json::json;
use tasker_worker::{Failure, Handlers, Step};

use crate::support::*;

const COMMITS_OF_STEPS: &str = "(SELECT DISTINCT xmin::text FROM tasker.step_history) AS commits";

#[tokio::test]
async fn a_chain_costs_one_commit_for_each_step_and_never_touches_the_queue() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    system.until_count("tasker.workers", |workers| workers == 1).await;
    server.run(chain(1, "builtin.echo")).await;
    system.execute("TRUNCATE tasker.step_history").await;

    server.run(chain(20, "builtin.echo")).await;
    assert_eq!(system.count(COMMITS_OF_STEPS).await, 1 + 20);
    assert_eq!(system.count("tasker.step_history WHERE state = 'enqueued'").await, 0);
}

#[tokio::test]
async fn results_that_arrive_together_share_a_commit() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE, WAITS_FOR_LOCKS]).await;
    let mut worker = RawWorker::connect(&server, 200).await;
    server.register("wide", graph(200, "raw", |_| vec![])).await;
    server.create("wide").await;
    let mut claims = Vec::new();
    for _ in 0..200 {
        claims.push(worker.assignment().await.0);
    }

    // While the first result waits for this lock, the rest gather behind it.
    let blocker = system.lock_tasks().await;
    for claim in claims {
        worker.report(claim, "{}").await;
    }
    system.until_count(WAITING_FOR_A_LOCK, |waiting| waiting == 1).await;
    blocker.rollback().await.unwrap();

    system.until_all_complete().await;
    let commits = system.count(COMMITS_OF_STEPS).await;
    assert!(commits <= 50, "{commits} commits for 200 results");
}

#[tokio::test]
async fn a_result_that_cannot_be_stored_fails_its_own_step_and_no_other() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    system.execute("ALTER TABLE tasker.step_history ADD CHECK (result::text NOT LIKE '%forbidden%')").await;
    let mixed = async |step: Step| match step.name() {
        "s10" => Ok(json!({ "value": "a\0b" })),
        "s50" => Ok(json!({ "a\0b": "key" })),
        "s90" => Err(Failure::permanent("a\0b")),
        "s130" => Ok(json!({ "value": "forbidden" })),
        "s170" => Ok(json!({ "value": "x".repeat(9 << 20) })),
        _ => Ok(json!({})),
    };
    let _worker =
        server.worker_with(Handlers::new().with("mixed", mixed), |options| options.concurrency = 200);

    let steps = server.run(graph(200, "mixed", |_| vec![])).await;
    let expected = [
        ("s10", "has a NUL character at \"/value\""),
        ("s50", "has a NUL character"),
        ("s90", "a\u{fffd}b"),
        ("s130", "was refused by the database"),
        ("s170", "over the limit of 8 MiB"),
    ];
    for (name, part) in expected {
        assert_contains(steps[name]["results"]["error"]["message"].as_str().unwrap(), part);
    }
    assert_eq!(system.count("tasker.task_progress WHERE (done, failed) = (195, 5)").await, 1);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_step_whose_inputs_are_too_large_for_a_worker_that_cannot_fetch_fails_with_the_reason() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let _worker = server.worker(Handlers::new().with("large", async |_| Ok("x".repeat(2_000_000))));
    let _old_worker = RawWorker::connect(&server, 1).await;

    let mut steps = graph(35, "large", |n| if n == 34 { (0..34).collect() } else { vec![] });
    steps[34]["handler"]["callable"] = "raw".into();
    assert_eq!(server.run(steps).await["s34"]["results"]["error"]["error_type"], "input_too_large");
}

#[tokio::test]
async fn a_join_whose_parents_finish_at_once_on_two_processes_is_queued_once() {
    let system = System::start().await;
    let servers = [
        system.server(&[NO_MAINTENANCE, WAITS_FOR_LOCKS]).await,
        system.server(&[NO_MAINTENANCE, WAITS_FOR_LOCKS]).await,
    ];
    let mut workers = [RawWorker::connect(&servers[0], 1).await, RawWorker::connect(&servers[1], 1).await];
    let parents = ["left", "right"];
    let id = servers[0]
        .launch(json!([
            step("left", "raw", &[]),
            step("right", "raw", &[]),
            step("join", "nobody", &parents)
        ]))
        .await;
    let claims = [workers[0].assignment().await.0, workers[1].assignment().await.0];

    let lock = system.lock_tasks().await;
    for (worker, claim) in workers.iter().zip(claims) {
        worker.report(claim, "{}").await;
    }
    system.until_count(WAITING_FOR_A_LOCK, |waiting| waiting == 2).await;
    lock.rollback().await.unwrap();

    assert!(workers[0].recorded().await && workers[1].recorded().await);
    assert_eq!(
        servers[1].states(&id).await,
        json!({ "left": "complete", "right": "complete", "join": "enqueued" })
    );
    assert_eq!(system.count("tasker.queue").await, 1);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_commit_whose_reply_is_lost_is_not_repeated() {
    let system = System::start().await;
    let proxy = Proxy::to(&system).await;
    let server = Server::start(&proxy.url(), &["--lease=6s"]).await.ready().await;
    let _worker = server
        .worker(Handlers::new().with("say", async |step: Step| Ok(format!("result-of-{}", step.name()))));
    server.register_whole(json!({ "name": "pair", "steps": chain(2, "say") })).await;
    server.post("/v1/tasks?wait=2m", json!({ "name": "pair" })).await;

    for (context, text) in [("the-creation", "the-creation"), ("other", "result-of-s0")] {
        proxy.lose_reply_to(text);
        let (status, task) =
            server.post("/v1/tasks?wait=2m", json!({ "name": "pair", "context": context })).await;
        assert_eq!((status, &task["status"]), (200, &json!("complete")));
        assert!(proxy.has_lost_it());
    }
    assert_eq!((system.count("tasker.tasks").await, system.steps_run_twice().await), (3, 0));
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_creation_that_is_tried_again_keeps_the_timer_that_its_first_try_set() {
    let system = System::start().await;
    let proxy = Proxy::to(&system).await;
    let server = Server::start(&proxy.url(), &["--mode=EventDrivenOnly", NO_MAINTENANCE]).await.ready().await;
    server.register("nap", json!([sleeping("nap", "0s", &[])])).await;
    server.post("/v1/tasks?wait=2m", json!({ "name": "nap" })).await;

    proxy.lose_reply_to("the-creation");
    let (_, task) =
        server.post("/v1/tasks?wait=2m", json!({ "name": "nap", "context": "the-creation" })).await;
    assert_eq!((&task["status"], proxy.has_lost_it()), (&json!("complete"), true));
}

#[tokio::test]
async fn readers_that_fill_the_pool_hold_up_neither_commits_nor_leases() {
    let system = System::start().await;
    let (server, gate) = (system.server(&["--lease=6s", "--max-connections=3"]).await, Gate::default());
    let _worker = server.worker(gate.handlers());
    let id = server.launch(chain(1, "gated")).await;
    gate.until_arrived(1).await;

    let mut blocker = system.sql.begin().await.unwrap();
    sqlx::query("LOCK tasker.templates").execute(&mut *blocker).await.unwrap();
    let carry_on = async {
        system.until_count(WAITING_FOR_A_LOCK, |waiting| waiting == 2).await;
        let stalled_at: String =
            sqlx::query_scalar("SELECT now()::text").fetch_one(&system.sql).await.unwrap();
        let renewed = format!("tasker.workers WHERE lease_ends_at > '{stalled_at}'::timestamptz + '6s'");
        system.until_count(&renewed, |workers| workers == 1).await;
        gate.open();
        system.until_count("tasker.task_progress WHERE state = 'complete'", |tasks| tasks == 1).await;
        blocker.rollback().await.unwrap();
    };
    let (reads, ()) = tokio::join!(join_all((0..2).map(|_| server.get("/v1/templates"))), carry_on);

    assert!(reads.iter().all(|(status, _)| *status == 200), "the reads were still stalled until then");
    assert_eq!(server.audit(&id, "s0").await.len(), 1);
}

#[tokio::test]
async fn a_process_whose_commits_keep_failing_is_not_ready() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("one", chain(1, "builtin.echo")).await;
    let id = server.create("one").await;

    system.execute("ALTER TABLE tasker.step_history RENAME TO mislaid").await;
    let _worker = server.worker(Handlers::new());
    server.until_ready(false).await;
    system.execute("ALTER TABLE tasker.mislaid RENAME TO step_history").await;
    server.until_ready(true).await;
    assert_eq!(server.outcome(&id).await, "complete");
}

#[tokio::test]
async fn when_commits_stall_new_tasks_are_refused_before_memory_runs_out() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("large", chain(1, "builtin.echo")).await;
    let mut blocker = system.sql.begin().await.unwrap();
    sqlx::query("LOCK tasker.tasks").execute(&mut *blocker).await.unwrap();

    let body = json!({ "name": "large", "context": "x".repeat(2_000_000) }).to_string();
    let send = async |_| server.request(Method::POST, "/v1/tasks").body(body.clone()).send().await.unwrap();
    let mut replies: FuturesUnordered<_> = (0..17).map(send).collect();
    let refused = replies.next().await.unwrap();
    assert_eq!((refused.status().as_u16(), refused.headers()["retry-after"].to_str().unwrap()), (503, "15"));
    assert_contains(refused.text().await.unwrap(), "BACKPRESSURE");

    blocker.rollback().await.unwrap();
    let rest: Vec<_> = replies.collect().await;
    assert!(rest.iter().all(|reply| reply.status() == 200));
}

#[tokio::test]
async fn processes_that_start_together_migrate_once_as_an_ordinary_role() {
    let system = System::start().await;
    system.add_app_role().await;
    let url = system.url().replace("tasker@", "app@");

    let ended =
        join_all((0..6).map(async |_| Process::run(tasker(&["migrate"]).env("DATABASE_URL", &url)).await))
            .await;
    assert!(ended.iter().all(|migration| migration.status.success()));
    assert_eq!(system.count("pg_locks WHERE locktype = 'advisory'").await, 0);

    // A newer release's migration does not stop this one.
    system.execute("INSERT INTO tasker.migrations VALUES (9999, 'newer', now(), true, '', 0)").await;
    let server = Server::start(&url, &[]).await.ready().await;
    let _worker = server.worker(Handlers::new());
    assert_eq!(server.run(chain(2, "builtin.echo")).await["s1"]["current_state"], "complete");
}
