//! PgBouncer in transaction mode, where a client's next transaction may reach another backend.

use std::fs;

use nix::unistd::geteuid;
use serde_json::json;
use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, Row};
use tasker_worker::Handlers;
use tokio::process::Command;

use super::{create_many, migrate, until_gauge, until_unready_for};
use crate::support::*;

pub(super) struct PgBouncer {
    /// Without the setting for poolers.
    bare_url: String,
    _process: Process,
}

impl PgBouncer {
    /// Listens beside PostgreSQL's own socket.
    pub(super) async fn start(system: &System, backends: u32) -> Self {
        let sockets: String =
            sqlx::query_scalar("SHOW unix_socket_directories").fetch_one(&system.sql).await.unwrap();
        let settings = format!(
            "[databases]
postgres = host={sockets} user=tasker
[pgbouncer]
unix_socket_dir = {sockets}
listen_port = 6432
auth_type = any
pool_mode = transaction
default_pool_size = {backends}
server_round_robin = 1
log_connections = 0
log_disconnections = 0"
        );
        fs::write(system.file("pgbouncer.ini"), settings).unwrap();

        let mut command = Command::new("pgbouncer");
        command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
        if geteuid().is_root() {
            command.arg("--user=nobody");
        }
        let process = Process::start(command.arg(system.file("pgbouncer.ini")));
        process.logged("process up").await;
        Self { bare_url: system.url().replace(":5432/", ":6432/"), _process: process }
    }

    pub(super) fn url(&self) -> String {
        format!("{}?pgbouncer=true", self.bare_url)
    }
}

#[tokio::test]
async fn polling_and_hybrid_processes_share_two_backends_and_leave_nothing_on_them() {
    let system = System::start().await;
    let pooler = PgBouncer::start(&system, 2).await;
    let start = async |mode| Server::start(&pooler.url(), &[mode, FREQUENT_SWEEPS]).await.ready().await;
    let servers = [start("--mode=PollingOnly").await, start("--mode=Hybrid").await];
    let _workers = servers.each_ref().map(|server| server.worker(Handlers::new().with("refuse", refuse)));
    servers[1].process.logged("LISTEN does not work through a pooler").await;

    let announced = json!({ "publishes_events": [{ "name": "order.paid", "delivery_mode": "durable" }] });
    let steps = json!([echo("a", &[]), sleeping("b", "1ms", &["a"]), with(echo("c", &["b"]), announced)]);
    servers[0].register("order", steps).await;
    create_many(&servers, "order", 200).await;
    let blocked = servers[0].launch(chain(1, "refuse")).await;
    assert_eq!(servers[1].outcome(&blocked).await, "blocked_by_failures");
    for path in ["/v1/tasks?status=complete&per_page=1", "/v1/dlq", "/v1/analytics/performance"] {
        assert_eq!(servers[1].get(path).await.0, 200, "{path}");
    }
    until_gauge(&servers[0], r#"tasker_tasks_active{state="blocked_by_failures"}"#, |tasks| tasks == 1).await;
    assert_eq!(servers[1].resolve(&blocked, "s0").await.0, 200);
    system.until_all_complete().await;
    system.until_count("tasker.outbox", |events| events == 0).await;

    let log = fs::read_to_string(system.file("postgres/postgres.log")).unwrap();
    assert!(!log.contains("prepared statement"), "{log}");
    // PgBouncer itself sets these few for each client.
    let left = "SELECT (SELECT count(*) FROM pg_prepared_statements) + (SELECT count(*) FROM pg_listening_channels())
                    + count(*) FROM pg_settings WHERE source = 'session'
                    AND name NOT IN ('application_name', 'client_encoding', 'DateStyle', 'TimeZone')";
    let neighbour = pooler.bare_url.parse::<PgConnectOptions>().unwrap();
    let mut neighbour = neighbour.extra_float_digits(None).connect().await.unwrap();
    for _ in 0..4 {
        assert_eq!(sqlx::raw_sql(left).fetch_one(&mut neighbour).await.unwrap().get::<i64, _>(0), 0);
    }
}

#[tokio::test]
async fn an_event_driven_process_blames_the_pooler_and_works_once_it_can_listen_directly() {
    let system = System::start().await;
    let pooler = PgBouncer::start(&system, 2).await;
    let start = async |listen_url: &str| {
        let listen_url = format!("--database-listen-url={listen_url}");
        Server::start(&pooler.url(), &["--mode=EventDrivenOnly", NO_MAINTENANCE, &listen_url]).await
    };
    let back = start(&system.url()).await.ready().await;
    let _worker = back.worker(Handlers::new());
    back.run(chain(1, "builtin.echo")).await;
    let front = start(&system.url()).await.ready().await;
    assert_eq!(front.run(chain(2, "builtin.echo")).await["s1"]["current_state"], "complete");

    until_unready_for(&start("").await, "set TASKER_DATABASE_LISTEN_URL").await;
    // Through this URL, which does not say that it leads to a pooler, LISTEN reports success.
    until_unready_for(&start(&pooler.bare_url).await, "a test notification did not arrive").await;
}

#[tokio::test]
async fn without_the_setting_for_poolers_the_error_names_it() {
    let system = System::start().await;
    let pooler = PgBouncer::start(&system, 1).await;
    Process::run(&mut migrate(&pooler.bare_url)).await;

    let second = Process::run(&mut migrate(&pooler.bare_url)).await;
    assert!(!second.status.success());
    assert_contains(&second.stderr, "add pgbouncer=true");
    assert_contains(&second.stderr, "max_prepared_statements");
    assert!(Process::run(&mut migrate(&pooler.url())).await.status.success());
}
