//! The plumbing that lets a test read as a scenario.

mod actions;
mod clock;
mod daemons;
mod history;
mod journal;
mod language;
mod large_data;
mod objects;
mod process;
mod proxy;
mod queues;
mod rabbitmq;
mod server;
mod steps;
mod workers;

use std::fs;
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::time::Duration;

use chrono::{DateTime, Utc};
use serde_json::Value;
use sqlx::postgres::PgPoolOptions;
use sqlx::{AssertSqlSafe, PgPool, PgTransaction};
use tasker_cli::Postgres;
use tasker_worker::{Failure, Step};
use tempfile::TempDir;
use tokio::time::{Instant, sleep};

pub(crate) use self::clock::FREQUENT_SWEEPS;
pub(crate) use self::daemons::{Daemons, until_dead};
pub(crate) use self::journal::Journal;
pub(crate) use self::language::Language;
pub(crate) use self::large_data::*;
pub(crate) use self::objects::{ObjectFolder, measuring, sized};
pub(crate) use self::process::{Process, tasker};
pub(crate) use self::proxy::Proxy;
pub(crate) use self::queues::{Provider, Queues};
pub(crate) use self::rabbitmq::RabbitMq;
pub(crate) use self::server::{Api, Server};
pub(crate) use self::steps::*;
pub(crate) use self::workers::{Gate, RawWorker, connect};

/// Only a test that is failing ever waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// Lets a dead worker be found in seconds.
pub(crate) const SHORT_LEASE: &str = "--lease=3s";

/// Puts maintenance so far off that it cannot be what made a test pass.
pub(crate) const NO_MAINTENANCE: &str = "--lease=1h";

/// Has a commit wait for a locked task for minutes, where it would otherwise go on without it after a second.
pub(crate) const WAITS_FOR_LOCKS: &str = "--database-timeout=1h";

/// A UUID that nothing has.
pub(crate) const UNKNOWN: &str = "01900000-0000-7000-8000-000000000000";

pub(crate) const WAITING_FOR_A_LOCK: &str = "pg_stat_activity WHERE wait_event_type = 'Lock'";

pub(crate) struct System {
    postgres: Postgres,
    pub sql: PgPool,
    folder: TempDir,
}

impl System {
    pub(crate) async fn start() -> Self {
        Self::start_in(tempfile::tempdir().unwrap()).await
    }

    /// Stops PostgreSQL and starts it on the same data, at a new URL.
    pub(crate) async fn restart(self) -> Self {
        let data = self.file("postgres/data");
        self.sql.close().await;
        self.postgres.stop().await;
        // Any process that another test spawned as this server started has inherited the old folder's lock.
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("postgres")).unwrap();
        fs::rename(data, folder.path().join("postgres/data")).unwrap();
        Self::start_in(folder).await
    }

    async fn start_in(folder: TempDir) -> Self {
        let postgres = Postgres::start(folder.path()).await.unwrap();
        let sql = PgPoolOptions::new().max_connections(4).connect(&postgres.url()).await.unwrap();
        Self { postgres, sql, folder }
    }

    pub(crate) fn url(&self) -> String {
        self.postgres.url()
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A `tasker serve` that is ready.
    pub(crate) async fn server(&self, flags: &[&str]) -> Server {
        Server::start(&self.url(), flags).await.ready().await
    }

    pub(crate) async fn count(&self, from: &str) -> i64 {
        sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {from}")))
            .fetch_one(&self.sql)
            .await
            .unwrap()
    }

    pub(crate) async fn until_count(&self, from: &str, wanted: impl Fn(i64) -> bool) {
        eventually(from, async || wanted(self.count(from).await)).await;
    }

    /// Waits until the one worker has outlived its present lease, by renewals.
    pub(crate) async fn until_lease_is_outlived(&self) {
        let ends_at = sqlx::query_scalar::<_, String>("SELECT lease_ends_at::text FROM tasker.workers");
        let ends_at = ends_at.fetch_one(&self.sql).await.unwrap();
        self.until_count(&format!("tasker.workers WHERE seen_at > '{ends_at}'"), |workers| workers == 1)
            .await;
    }

    /// Holds up every commit to a task that exists, until the transaction is dropped or rolled back.
    pub(crate) async fn lock_tasks(&self) -> PgTransaction<'static> {
        let mut lock = self.sql.begin().await.unwrap();
        sqlx::query("SELECT FROM tasker.task_progress FOR UPDATE").execute(&mut *lock).await.unwrap();
        lock
    }

    /// The same for one task.
    pub(crate) async fn lock_task(&self, id: &str) -> PgTransaction<'static> {
        let mut lock = self.sql.begin().await.unwrap();
        let row = sqlx::query("SELECT FROM tasker.task_progress WHERE task_id = $1::uuid FOR UPDATE");
        assert_eq!(row.bind(id).execute(&mut *lock).await.unwrap().rows_affected(), 1);
        lock
    }

    /// Adds the role `app`, which is no superuser, and so can be given a connection limit.
    pub(crate) async fn add_app_role(&self) {
        self.execute("CREATE ROLE app LOGIN; GRANT CREATE ON DATABASE postgres TO app").await;
    }

    /// Limits the connections of `app`, and ends those that it has. A limit of -1 is none.
    pub(crate) async fn limit_app_role(&self, connections: i32) {
        let limit = format!("ALTER ROLE app CONNECTION LIMIT {connections}");
        sqlx::raw_sql(AssertSqlSafe(limit)).execute(&self.sql).await.unwrap();
        if connections >= 0 {
            self.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'app'")
                .await;
        }
    }

    pub(crate) async fn execute(&self, statements: &'static str) {
        sqlx::raw_sql(statements).execute(&self.sql).await.unwrap();
    }
}

pub(crate) async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds().await {
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        sleep(Duration::from_millis(20)).await;
    }
}

/// Below the range that the system hands out, so that nobody is given one while its server is down.
pub(crate) fn free_ports<const N: usize>() -> [u16; N] {
    let bind = || TcpListener::bind((Ipv4Addr::LOCALHOST, rand::random_range(10_000..32_000))).ok();
    let held = [(); N].map(|()| (0..1000).find_map(|_| bind()).expect("some port should be free"));
    held.map(|listener| listener.local_addr().unwrap().port())
}

pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A handler that always fails for good.
pub(crate) async fn refuse(step: Step) -> Result<(), Failure> {
    Err(Failure::permanent(format!("{} refuses", step.name())))
}

#[track_caller]
pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

#[track_caller]
pub(crate) fn time(value: &Value) -> DateTime<Utc> {
    text(value).parse().unwrap()
}

/// The objects of a list, each under the value of one of its fields.
#[track_caller]
pub(crate) fn by(list: &Value, field: &str) -> Value {
    column(list, field).into_iter().map(text).zip(list.as_array().unwrap().iter().cloned()).collect()
}

/// One field of each object in a list.
#[track_caller]
pub(crate) fn column<'a>(list: &'a Value, field: &str) -> Vec<&'a Value> {
    list.as_array()
        .unwrap_or_else(|| panic!("{list} is not a list"))
        .iter()
        .map(|item| &item[field])
        .collect()
}

#[track_caller]
pub(crate) fn assert_contains(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

/// Checks the keys that `expected` has, at any depth, and no others.
#[track_caller]
pub(crate) fn assert_includes(actual: &Value, expected: Value) {
    fn includes(actual: &Value, expected: &Value) -> bool {
        match expected.as_object() {
            Some(keys) if !keys.is_empty() => keys.iter().all(|(key, value)| includes(&actual[key], value)),
            _ => actual == expected,
        }
    }
    assert!(includes(actual, &expected), "{expected:#}\nis not in:\n{actual:#}");
}

#[track_caller]
pub(crate) fn assert_refused((status, reply): (u16, Value), wanted_status: u16, part: &str) {
    assert_eq!(status, wanted_status, "{reply}");
    assert_contains(text(&reply["error"]["message"]), part);
}
