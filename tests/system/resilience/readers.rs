//! No reader, however many or slow, stops a write or opens a circuit breaker.

use std::convert::Infallible;
use std::time::Duration;

use futures::future::select_all;
use serde_json::json;
use tasker_worker::Handlers;
use tokio::time::sleep;

use crate::support::*;

const HANGING_READS: &str = "pg_stat_activity WHERE wait_event = 'PgSleep'";

/// Makes every read of a task take an hour. Commits do not use this function.
async fn make_reads_hang(system: &System) {
    system
        .execute(
            "CREATE OR REPLACE FUNCTION tasker.instances_of(task uuid, firsts bigint[], lasts bigint[])
             RETURNS TABLE (step bigint, batch_id text, created_at timestamptz)
             LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(3600); END $$",
        )
        .await;
}

/// Runs `test` while `clients` ask for `path` again and again.
async fn while_reading(server: &Server, clients: usize, path: &str, test: impl Future<Output = ()>) {
    let client = async || -> Infallible {
        loop {
            server.get(path).await;
            sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::select! {
        () = test => {}
        (never, ..) = select_all((0..clients).map(|_| Box::pin(client()))) => match never {},
    }
}

/// Each task is made only when the one before it has completed, and none may be refused.
async fn run_tasks_in_turn(system: &System, server: &Server, count: usize) {
    for _ in 0..count {
        let id = server.create("quick").await;
        let complete = format!("tasker.task_progress WHERE task_id = '{id}' AND state = 'complete'");
        system.until_count(&complete, |tasks| tasks == 1).await;
    }
}

async fn works_with_few_connections(limit: i32) {
    let system = System::start().await;
    system.add_app_role().await;
    let url = system.url().replace("tasker@", "app@");
    let flags = ["--mode=EventDrivenOnly", "--max-connections=50", "--database-timeout=1h"];
    let (server, gate) = (Server::start(&url, &flags).await.ready().await, Gate::default());
    let _worker = server.worker(gate.handlers());
    server.register("quick", chain(2, "builtin.echo")).await;
    let open =
        server.launch(json!([with(step("held", "gated", &[]), json!({ "timeout_seconds": 0 }))])).await;
    gate.until_arrived(1).await;
    make_reads_hang(&system).await;

    let test = async {
        system.until_count(HANGING_READS, |reads| reads > 0).await;
        system.limit_app_role(limit).await;
        server.process.logged(r#"too many connections for role "app""#).await;
        system.until_count("pg_stat_activity WHERE query LIKE 'LISTEN%'", |listeners| listeners == 1).await;
        system.until_count(HANGING_READS, |reads| reads > 0).await;
        server.until_ready(true).await;

        run_tasks_in_turn(&system, &server, 10).await;
        system.until_lease_is_outlived().await;
        gate.open();
        system.until_all_complete().await;
    };
    while_reading(&server, 16, &format!("/v1/tasks/{open}"), test).await;
    assert_eq!(system.steps_run_twice().await, 0);
}

#[tokio::test]
async fn with_eight_connections_all_dropped_under_slow_readers_commits_and_leases_go_on() {
    works_with_few_connections(8).await;
}

#[tokio::test]
async fn three_connections_are_enough() {
    works_with_few_connections(3).await;
}

#[tokio::test]
async fn reads_that_time_out_or_get_no_connection_are_no_outage_and_leave_no_query_running() {
    let system = System::start().await;
    // A reader that waited as long as a read may take could get the freed connection every time.
    let flags = ["--database-timeout=5s", "--acquire-timeout=2s", "--web-breaker-failures=1"];
    let server = system.server(&flags).await;
    let _worker = server.worker(Handlers::new());
    server.register("quick", chain(2, "builtin.echo")).await;
    let path = format!("/v1/tasks/{}", server.launch(chain(1, "nobody")).await);
    make_reads_hang(&system).await;

    assert_refused(server.get(&path).await, 503, "the read took too long");
    let test = async {
        eventually("a read to be turned away", async || {
            server.get(&path).await.1["error"]["code"] == "BACKPRESSURE"
        })
        .await;
        run_tasks_in_turn(&system, &server, 10).await;
        server.launch(chain(1, "nobody")).await;
    };
    while_reading(&server, 40, &path, test).await;
    system.until_count(HANGING_READS, |reads| reads == 0).await;
}

#[tokio::test]
async fn clients_that_poll_the_graph_of_a_large_batch_get_no_creation_refused() {
    let system = System::start().await;
    let server = system.server(&["--acquire-timeout=1s", "--web-breaker-failures=1"]).await;
    let _worker = server.worker(Handlers::new());
    server.register("quick", chain(2, "builtin.echo")).await;
    let large = server.launch(idle_batch(50_000)).await;
    system.until_count("tasker.task_progress WHERE total > 50000", |tasks| tasks == 1).await;

    let path = format!("/v1/tasks/{large}/graph");
    let test = async {
        let mut graph = json!(null);
        eventually("a read to get its turn", async || {
            graph = server.get(&path).await.1;
            graph["error"].is_null()
        })
        .await;
        assert_eq!(graph["nodes"][1]["counts"], json!({ "enqueued": 1, "pending": 49_999 }));
        run_tasks_in_turn(&system, &server, 20).await;
        assert_eq!(server.get("/health/ready").await.0, 200);
    };
    while_reading(&server, 20, &path, test).await;
}
