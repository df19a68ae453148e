//! Requests for tasks whose sender waits for no answer: those from a queue, and those of `tasker.create_task`.

use std::time::Duration;

use sqlx::{query, query_as};
use uuid::Uuid;

use crate::store::connection::{Database, Error};
use crate::workflow::{RequestDigest, TaskId};

pub(super) const PURGED_AT_ONCE: i64 = 1000;

/// One delivery of a request.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub(crate) struct RequestAttempt {
    /// The same at every delivery.
    pub task_id: TaskId,
    pub deliveries: i32,
    pub is_created: bool,
}

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct SqlRequest {
    #[sqlx(flatten)]
    pub attempt: RequestAttempt,
    pub request: String,
}

#[derive(Debug, sqlx::Type)]
#[sqlx(type_name = "tasker.refusal")]
pub(crate) struct RefusedRequest {
    pub task_uuid: Option<Uuid>,
    pub request_id: Option<String>,
    pub reason: String,
    pub message: String,
}

#[derive(sqlx::FromRow)]
struct QueuedRow {
    digest: [u8; 32],
    #[sqlx(flatten)]
    attempt: RequestAttempt,
}

impl Database {
    /// Counts a delivery of each request, and gives each new one its task's id. The requests must be distinct.
    pub(crate) async fn record_deliveries(
        &self,
        digests: &[RequestDigest],
    ) -> Result<Vec<(RequestDigest, RequestAttempt)>, Error> {
        let attempts = query_as(
            "INSERT INTO tasker.queued_requests AS seen (digest, task_id)
             SELECT * FROM unnest($1::bytea[], $2::uuid[]) ORDER BY 1
             ON CONFLICT (digest) DO UPDATE SET deliveries = seen.deliveries + 1
             RETURNING digest, task_id, deliveries, EXISTS (SELECT FROM tasker.tasks WHERE id = task_id) AS is_created",
        );
        let (digests, ids): (Vec<_>, Vec<_>) =
            digests.iter().map(|digest| (digest.0, Uuid::now_v7())).unzip();
        let mut db = self.connect().await?;
        db.begin_with_feature_check().await?;
        let rows: Vec<QueuedRow> = db.all_and_commit(attempts.bind(digests).bind(ids)).await?;
        Ok(rows.into_iter().map(|row| (RequestDigest(row.digest), row.attempt)).collect())
    }

    /// Leases the oldest requests from `tasker.create_task` that no other process has leased.
    pub(crate) async fn lease_sql_requests(
        &self,
        lease: Duration,
        limit: usize,
    ) -> Result<Vec<SqlRequest>, Error> {
        let leased = query_as(
            "WITH leased AS (
                 UPDATE tasker.sql_requests SET due_at = now() + make_interval(secs => $1), deliveries = deliveries + 1
                 WHERE task_id = ANY (ARRAY(
                     SELECT task_id FROM tasker.sql_requests WHERE due_at <= now()
                     ORDER BY due_at LIMIT $2 FOR UPDATE SKIP LOCKED
                 ))
                 RETURNING task_id, deliveries, request
             )
             SELECT task_id, deliveries, request, EXISTS (SELECT FROM tasker.tasks WHERE id = task_id) AS is_created
             FROM leased ORDER BY task_id",
        );
        let mut db = self.connect().await?;
        db.begin_with_feature_check().await?;
        db.all_and_commit(leased.bind(lease.as_secs_f64()).bind(limit as i64)).await
    }

    /// Records refusals, and removes the `leased` requests. A refused one that is sent again is tried afresh.
    pub(crate) async fn close_requests(
        &self,
        leased: &[TaskId],
        refused: &[RefusedRequest],
    ) -> Result<(), Error> {
        let close = query(
            "WITH removed AS (
                 DELETE FROM tasker.sql_requests WHERE task_id = ANY ($1)
             ), reset AS (
                 UPDATE tasker.queued_requests SET deliveries = 0
                 WHERE task_id = ANY (ARRAY(SELECT task_uuid FROM unnest($2)))
             )
             INSERT INTO tasker.refused_requests (task_uuid, request_id, reason, message) SELECT * FROM unnest($2)",
        );
        let mut db = self.connect().await?;
        db.begin_with_feature_check().await?;
        db.execute(close.bind(leased).bind(refused)).await?;
        db.commit().await
    }

    /// Deletes some old records of queued and refused requests. Returns whether there were any.
    pub(crate) async fn purge_requests(&self, older_than: Duration) -> Result<bool, Error> {
        let purge = query_as(
            "WITH requests AS (
                 DELETE FROM tasker.queued_requests WHERE digest = ANY (ARRAY(
                     SELECT digest FROM tasker.queued_requests WHERE received_at < now() - make_interval(secs => $1)
                     ORDER BY received_at LIMIT $2 FOR UPDATE SKIP LOCKED
                 ))
                 RETURNING 1
             ), refusals AS (
                 DELETE FROM tasker.refused_requests WHERE id = ANY (ARRAY(
                     SELECT id FROM tasker.refused_requests WHERE refused_at < now() - make_interval(secs => $1)
                     ORDER BY refused_at LIMIT $2 FOR UPDATE SKIP LOCKED
                 ))
                 RETURNING 1
             )
             SELECT EXISTS (SELECT FROM requests) OR EXISTS (SELECT FROM refusals)",
        );
        let mut db = self.connect().await?;
        db.begin().await?;
        let found: Vec<(bool,)> =
            db.all_and_commit(purge.bind(older_than.as_secs_f64()).bind(PURGED_AT_ONCE)).await?;
        Ok(found == [(true,)])
    }
}
