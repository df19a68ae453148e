//! The plumbing that lets a test read as a scenario.

mod history;
mod process;
mod proxy;
mod server;
mod workers;

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::{Value, json};
use sqlx::postgres::PgPoolOptions;
use sqlx::{AssertSqlSafe, PgPool};
use tasker_cli::Postgres;
use tempfile::TempDir;
use tokio::time::{Instant, sleep};

pub(crate) use self::process::{Process, tasker};
pub(crate) use self::proxy::Proxy;
pub(crate) use self::server::{Api, Server};
pub(crate) use self::workers::{Gate, RawWorker};

/// Only a test that is failing ever waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// Lets a dead worker be found in seconds.
pub(crate) const SHORT_LEASE: &str = "--lease=3s";

/// Puts maintenance so far off that it cannot be what made a test pass.
pub(crate) const NO_MAINTENANCE: &str = "--lease=1h";

pub(crate) struct System {
    postgres: Postgres,
    pub sql: PgPool,
    folder: TempDir,
}

impl System {
    pub(crate) async fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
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

pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A step with no settings but these.
pub(crate) fn step(name: &str, callable: &str, dependencies: &[&str]) -> Value {
    json!({ "name": name, "handler": { "callable": callable }, "dependencies": dependencies })
}

pub(crate) fn diamond(callable: &str) -> Value {
    json!([
        step("top", callable, &[]),
        step("left", callable, &["top"]),
        step("right", callable, &["top"]),
        step("bottom", callable, &["left", "right"]),
    ])
}

/// Steps `s0`, `s1` and so on, where `parents` gives each one's dependencies.
pub(crate) fn graph(size: usize, callable: &str, mut parents: impl FnMut(usize) -> Vec<usize>) -> Value {
    let step = |n| {
        let dependencies: Vec<_> = parents(n).iter().map(|parent| format!("s{parent}")).collect();
        json!({ "name": format!("s{n}"), "handler": { "callable": callable }, "dependencies": dependencies })
    };
    (0..size).map(step).collect()
}

pub(crate) fn chain(length: usize, callable: &str) -> Value {
    graph(length, callable, |n| n.checked_sub(1).into_iter().collect())
}

/// One step, then `width` side by side, then their join.
pub(crate) fn fan_out(width: usize, callable: &str) -> Value {
    graph(width + 2, callable, |n| match n {
        0 => vec![],
        n if n <= width => vec![0],
        _ => (1..=width).collect(),
    })
}

/// A `builtin.exec` step that runs a shell script.
pub(crate) fn script(name: &str, script: &str) -> Value {
    json!({ "name": name, "handler": { "callable": "builtin.exec", "initialization": { "command": ["sh", "-c", script] } } })
}

/// `base`, with the keys of `extra` added.
pub(crate) fn with(mut base: Value, extra: Value) -> Value {
    base.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    base
}

#[track_caller]
pub(crate) fn assert_contains(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
