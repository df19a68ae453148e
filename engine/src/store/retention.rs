//! A task leaves in two moves. First it vanishes at once, by losing the few rows that lead to it. Then its
//! history, which can be vast, is deleted a bounded piece at a time. A crash loses neither move.

use std::time::Duration;

use sqlx::query_as;

use super::{Database, Error};

const TASKS_PER_BATCH: i64 = 500;
const ROWS_PER_TABLE: i64 = 5_000;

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
    pub(crate) async fn retire_tasks(&self, age: Duration) -> Result<bool, Error> {
        let retire = query_as(
            "WITH progress AS (
                 DELETE FROM tasker.task_progress WHERE task_id = ANY (ARRAY(
                     SELECT task_id FROM tasker.task_progress AS task
                     WHERE finished_at < now() - make_interval(secs => $1)
                       -- A task that was given up can still be repaired, so it stays while it is looked into.
                       AND (state <> 'error' OR NOT EXISTS (
                           SELECT FROM tasker.dead_letters WHERE task_id = task.task_id AND status = 'pending'))
                     ORDER BY finished_at LIMIT $2 FOR UPDATE SKIP LOCKED
                 ))
                 RETURNING task_id
             ), requests AS (
                 DELETE FROM tasker.tasks WHERE id = ANY (ARRAY(SELECT task_id FROM progress))
             ), entries AS (
                 DELETE FROM tasker.dead_letters WHERE task_id = ANY (ARRAY(SELECT task_id FROM progress))
             )
             INSERT INTO tasker.purges SELECT task_id FROM progress RETURNING true",
        );
        let mut db = self.connect().await?;
        db.begin().await?;
        let retired: Vec<(bool,)> = db.last(retire.bind(age.as_secs_f64()).bind(TASKS_PER_BATCH)).await?;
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
            "finished AS (
                 DELETE FROM tasker.purges WHERE task_id = ANY (ARRAY(SELECT task_id FROM batch)) AND $2 > greatest(
                     (SELECT count(*) FROM step_history), (SELECT count(*) FROM task_history),
                     (SELECT count(*) FROM step_data), (SELECT count(*) FROM checkpoints))
             )
             SELECT true FROM batch LIMIT 1",
        ));
        let mut db = self.connect().await?;
        db.begin().await?;
        let found: Vec<(bool,)> = db.last(purge.bind(TASKS_PER_BATCH).bind(ROWS_PER_TABLE)).await?;
        Ok(!found.is_empty())
    }
}
