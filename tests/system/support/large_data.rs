//! Tasks that are large to read, and what reading them costs.

use reqwest::{Method, Response};
use serde_json::{Value, json};
use tasker_worker::{Batches, Handlers, Step};

use super::{Api, System, configured, converging, of_type, step, with};

pub(crate) const CONTEXT_BYTES: usize = 1_900_000;
pub(crate) const RESULT_BYTES: usize = 8_000_000;

/// `large` returns a `text` of [`RESULT_BYTES`]. The others serve [`batch_of`] and [`map_of`].
pub(crate) fn large_handlers() -> Handlers {
    Handlers::new()
        .with("large", async |_| Ok(json!({ "text": filler(RESULT_BYTES) })))
        .with("split", async |step: Step| Batches::split("part", step.get_config("size")?, 1))
        .with("count", async |step: Step| {
            Ok(json!({ "items": Vec::from_iter(0..step.get_config::<u64>("size")?) }))
        })
}

pub(crate) fn filler(bytes: usize) -> String {
    "0123456789".repeat(bytes / 10)
}

/// A batch whose instances run `part`, and a step after it.
pub(crate) fn batch_of(size: u64, part: Value) -> Value {
    json!([
        of_type("batchable", configured(step("split", "split", &[]), json!({ "size": size }))),
        of_type("batch_worker", with(part, json!({ "name": "part", "dependencies": ["split"] }))),
        converging("total", &["part"]),
    ])
}

/// The same with `for_each`.
pub(crate) fn map_of(size: u64, part: Value) -> Value {
    let for_each =
        json!({ "name": "part", "dependencies": ["split"], "for_each": "steps.split.result.items" });
    json!([
        configured(step("split", "count", &[]), json!({ "size": size })),
        // No instance is sent the whole list.
        with(with(part, for_each), json!({ "results": [] })),
        step("total", "builtin.echo", &["part"]),
    ])
}

impl Api {
    /// Tasks that no worker runs, each with a context of [`CONTEXT_BYTES`].
    pub(crate) async fn create_with_large_contexts(&self, count: usize) -> Vec<String> {
        self.register("large_context", json!([step("idle", "nobody", &[])])).await;
        let mut ids = Vec::new();
        for n in 0..count {
            let context = json!({ "n": n, "text": filler(CONTEXT_BYTES) });
            ids.push(self.create_with(json!({ "name": "large_context", "context": context })).await);
        }
        ids
    }

    /// A reply that has begun. Its client reads no more until it is told to.
    pub(crate) async fn begin_to_get(&self, path: &str) -> Response {
        self.request(Method::GET, path).send().await.unwrap().error_for_status().unwrap()
    }
}

/// Reads the rest of a reply without keeping it.
pub(crate) async fn length_of(mut reply: Response) -> reqwest::Result<usize> {
    let mut length = 0;
    while let Some(chunk) = reply.chunk().await? {
        length += chunk.len();
    }
    Ok(length)
}

impl System {
    /// The rows and index entries that a new server reads to answer `path`, from the tables that hold steps.
    pub(crate) async fn rows_read_for(&self, path: &str) -> i64 {
        // A backend reports what it read when it ends.
        let until_servers_are_gone = || {
            self.until_count("pg_stat_activity WHERE application_name = 'tasker'", |backends| backends == 0)
        };
        until_servers_are_gone().await;
        self.execute("VACUUM").await;
        let before = self.rows_read().await;
        let server = self.server(&[]).await;
        length_of(server.begin_to_get(path).await).await.unwrap();
        drop(server);
        until_servers_are_gone().await;
        self.rows_read().await - before
    }

    async fn rows_read(&self) -> i64 {
        let read = sqlx::query_scalar(
            "SELECT sum(pg_stat_get_tuples_returned(oid))::bigint FROM pg_class
             WHERE relnamespace = 'tasker'::regnamespace AND relname LIKE 'step%'",
        );
        read.fetch_one(&self.sql).await.unwrap()
    }
}
