//! The outbox of durable events.
//!
//! A row is leased, sent, and then deleted. Keeping a high-water mark instead would miss rows from a slow commit.

use std::time::Duration;

use sqlx::{query, query_as};

use crate::store::connection::{Database, Error};

const MAX_ROWS: i64 = 1000;
const MAX_BYTES: i64 = 8 << 20;

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct OutboxRow {
    pub id: i64,
    /// Orders the events of one task. Those of one commit share it.
    pub task_sequence: i64,
    pub namespace: String,
    pub message: String,
}

impl Database {
    /// The oldest events that nobody is sending: a few megabytes of them, and at least one if there is any.
    pub(crate) async fn lease_events(&self, lease: Duration) -> Result<Vec<OutboxRow>, Error> {
        let leased = query_as(
            "WITH due AS (
                 SELECT id, due_at, bytes FROM tasker.outbox WHERE due_at <= now()
                 ORDER BY due_at, id LIMIT $2 FOR UPDATE SKIP LOCKED
             ), sized AS (
                 SELECT id, sum(bytes) OVER (ORDER BY due_at, id) - bytes AS bytes_ahead FROM due
             ), leased AS (
                 UPDATE tasker.outbox SET due_at = now() + make_interval(secs => $1)
                 WHERE id = ANY (ARRAY(SELECT id FROM sized WHERE bytes_ahead < $3))
                 RETURNING id, sequence AS task_sequence, namespace, message::text
             )
             SELECT * FROM leased ORDER BY id",
        );
        let mut db = self.connect().await?;
        db.begin().await?;
        db.all_and_commit(leased.bind(lease.as_secs_f64()).bind(MAX_ROWS).bind(MAX_BYTES)).await
    }

    pub(crate) async fn delete_events(&self, ids: &[i64]) -> Result<(), Error> {
        let mut db = self.connect().await?;
        db.begin().await?;
        db.execute(query("DELETE FROM tasker.outbox WHERE id = ANY ($1)").bind(ids)).await?;
        db.commit().await
    }
}
