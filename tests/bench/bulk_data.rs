//! Fills a database by copying the rows of tasks that really ran, which is many times quicker than running more.

use futures::future::join_all;
use sqlx::{AssertSqlSafe, Connection, PgConnection, query_scalar, raw_sql};

use crate::installation::vacuum_and_checkpoint;
use crate::support::System;

const TABLES: [(&str, &str); 6] = [
    ("step_history", "task_id"),
    ("tasks", "id"),
    ("task_progress", "task_id"),
    ("task_history", "task_id"),
    ("queue", "task_id"),
    ("timers", "task_id"),
];

/// Makes the database hold `times` as many tasks. Each copy's id has an earlier time than its original's, and the
/// same random part.
pub(crate) async fn multiply_tasks(system: &System, times: usize) {
    let before = system.count("tasker.tasks").await;
    join_all(TABLES.map(|(table, key)| copy(system, table, key, times - 1))).await;
    vacuum_and_checkpoint(system).await;
    assert_eq!(system.count("tasker.tasks").await, before * times as i64);
}

async fn copy(system: &System, table: &str, key: &str, copies: usize) {
    let db = &mut PgConnection::connect(&system.url()).await.unwrap();
    let others = query_scalar(
        "SELECT string_agg(quote_ident(column_name), ', ') FROM information_schema.columns
         WHERE (table_schema, table_name) = ('tasker', $1) AND column_name <> $2",
    );
    let others: String = others.bind(table).bind(key).fetch_one(&mut *db).await.unwrap();
    let copy = format!(
        "WITH originals AS MATERIALIZED (SELECT *, substr({key}::text, 9) AS tail FROM tasker.{table} ORDER BY {key})
         INSERT INTO tasker.{table} ({key}, {others})
         SELECT copy.* FROM generate_series(1, {copies}) AS n,
         LATERAL (SELECT (lpad(to_hex(n), 8, '0') || tail)::uuid, {others} FROM originals OFFSET 0) AS copy"
    );
    raw_sql(AssertSqlSafe(copy)).execute(db).await.unwrap();
}
