//! A task is deleted in two phases. First the few rows that lead to it go, which hides it at once. Then its history,
//! which can be very large, is deleted in bounded batches. Both phases survive a crash.

use std::time::Duration;

use sqlx::{query, query_as};

use crate::store::connection::{Connection, Database, Error};

const TASKS_PER_BATCH: i64 = 500;
const ROWS_PER_TABLE: i64 = 5_000;
const REVISIONS_PER_BATCH: i64 = 100;

/// The tasks that ended more than `$1` seconds ago, oldest first. One that timed out can still be repaired, so it is
/// kept while it has a pending dead letter. A child is kept until the parent that waited for it has ended.
macro_rules! expired_tasks {
    () => {
        " FROM tasker.task_progress AS task
          WHERE finished_at < now() - make_interval(secs => $1)
            AND (state <> 'error' OR NOT EXISTS (
                SELECT FROM tasker.dead_letters WHERE task_id = task.task_id AND status = 'pending'))
            AND (flags & 32 = 0 OR NOT EXISTS (
                SELECT FROM tasker.children child WHERE child.task_id = task.task_id AND awaited
                    AND (SELECT finished_at IS NULL FROM tasker.task_progress WHERE task_id = parent_id)))
          ORDER BY finished_at "
    };
}

/// Up to `$1` revisions that no template or task uses. The hour's delay protects a request that chose a revision just
/// before it was replaced, and whose task is not committed yet.
macro_rules! unused_revisions {
    () => {
        "SELECT hash FROM tasker.revisions
         WHERE retired_at < now() - interval '1 hour'
           AND (SELECT true FROM tasker.templates WHERE revision = hash LIMIT 1) IS NULL
           AND (SELECT true FROM tasker.tasks WHERE revision = hash LIMIT 1) IS NULL
         LIMIT $1"
    };
}

/// Deletes some of a table's rows for the tasks in `batch`, as a part of a `WITH` named after the table.
macro_rules! delete_some {
    ($table:literal) => {
        concat!(
            $table,
            " AS (DELETE FROM tasker.",
            $table,
            " WHERE ctid = ANY (ARRAY(SELECT ctid FROM tasker.",
            $table,
            " WHERE task_id = ANY (ARRAY(SELECT task_id FROM batch)) LIMIT $2)) RETURNING 1), "
        )
    };
}

impl Database {
    /// Removes some of the tasks that ended more than `age` ago, oldest first. Returns whether it found any.
    pub(crate) async fn delete_expired_tasks(&self, age: Duration) -> Result<bool, Error> {
        let retire = query_as(concat!(
            "WITH progress AS (
                 DELETE FROM tasker.task_progress WHERE task_id = ANY (ARRAY(
                     SELECT task_id",
            expired_tasks!(),
            "        LIMIT $2 FOR UPDATE SKIP LOCKED
                 ))
                 RETURNING task_id
             ), requests AS (
                 DELETE FROM tasker.tasks WHERE id = ANY (ARRAY(SELECT task_id FROM progress))
             ), links AS (
                 DELETE FROM tasker.children WHERE task_id = ANY (ARRAY(SELECT task_id FROM progress))
             ), objects AS (
                 UPDATE tasker.objects SET is_expired = true WHERE task_id = ANY (ARRAY(SELECT task_id FROM progress))
             ), entries AS (
                 DELETE FROM tasker.dead_letters WHERE task_id = ANY (ARRAY(SELECT task_id FROM progress))
             )
             INSERT INTO tasker.purges SELECT task_id FROM progress RETURNING true",
        ));
        let mut db = self.connect().await?;
        db.begin_with_feature_check().await?;
        let retired: Vec<(bool,)> =
            db.all_and_commit(retire.bind(age.as_secs_f64()).bind(TASKS_PER_BATCH)).await?;
        Ok(!retired.is_empty())
    }

    /// Deletes some of the history of removed tasks. Returns whether there was any to look for.
    pub(crate) async fn purge_history(&self) -> Result<bool, Error> {
        let purge = query_as(concat!(
            "WITH batch AS MATERIALIZED (
                 SELECT task_id FROM tasker.purges ORDER BY task_id LIMIT $1 FOR UPDATE SKIP LOCKED
             ), ",
            delete_some!("step_history"),
            delete_some!("task_history"),
            delete_some!("step_data"),
            delete_some!("checkpoints"),
            delete_some!("step_ranges"),
            "finished AS (
                 DELETE FROM tasker.purges WHERE task_id = ANY (ARRAY(SELECT task_id FROM batch)) AND $2 > greatest(
                     (SELECT count(*) FROM step_history), (SELECT count(*) FROM task_history),
                     (SELECT count(*) FROM step_data), (SELECT count(*) FROM checkpoints),
                     (SELECT count(*) FROM step_ranges))
             )
             SELECT true FROM batch LIMIT 1",
        ));
        let mut db = self.connect().await?;
        db.begin().await?;
        let found: Vec<(bool,)> = db.all_and_commit(purge.bind(TASKS_PER_BATCH).bind(ROWS_PER_TABLE)).await?;
        Ok(!found.is_empty())
    }

    /// Deletes some of the revisions that no template or task uses. Returns whether it found any.
    pub(crate) async fn purge_revisions(&self) -> Result<bool, Error> {
        let mut db = self.connect().await?;
        db.begin().await?;
        let has_any = db.execute(query(unused_revisions!()).bind(1_i64)).await? > 0;
        if has_any {
            // A registration holds this lock between finding that its revision is stored and pointing its template at
            // it.
            db.execute(query("SELECT FROM tasker.catalog WHERE singleton FOR NO KEY UPDATE")).await?;
            let purge =
                concat!("DELETE FROM tasker.revisions WHERE hash = ANY (ARRAY(", unused_revisions!(), "))");
            db.execute(query(purge).bind(REVISIONS_PER_BATCH)).await?;
        }
        db.commit().await?;
        Ok(has_any)
    }
}

impl Connection {
    /// For how many seconds the oldest task has been past the retention period `age`.
    pub(in crate::store) async fn retention_lag(&mut self, age: Duration) -> Result<i64, Error> {
        let lag = query_as(concat!(
            "SELECT (extract(epoch FROM now() - finished_at) - $1)::bigint",
            expired_tasks!(),
            "LIMIT 1"
        ));
        Ok(self.all(lag.bind(age.as_secs_f64())).await?.pop().map_or(0, |(seconds,)| seconds))
    }
}
