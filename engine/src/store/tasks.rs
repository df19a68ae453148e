//! The read half of the commit path. Call these inside [`Connection::begin`].

use sqlx::query_as;
use uuid::Uuid;

use super::{Connection, Error};
use crate::template::StepIndex;
use crate::workflow::{ClaimToken, Step, StepCounts, StepState, TaskId, WorkerId};

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct LockedTask {
    pub id: TaskId,
    pub correlation_id: Uuid,
    pub revision: [u8; 32],
    pub rank: i64,
    pub version: i64,
    #[sqlx(flatten)]
    pub counts: StepCounts,
}

impl Connection {
    /// Locks tasks in the order given, which must be by id. One that does not exist is left out.
    pub(crate) async fn lock_tasks(&mut self, ids: &[TaskId]) -> Result<Vec<LockedTask>, Error> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let lock = query_as(
            "SELECT wanted.id, correlation_id, revision, rank, version, enqueued, running, retrying, done, failed
             FROM unnest($1) AS wanted (id),
             LATERAL (
                 SELECT version, enqueued, running, retrying, done, failed FROM tasker.task_progress
                 WHERE task_id = wanted.id FOR NO KEY UPDATE
             ) AS progress,
             LATERAL (SELECT correlation_id, revision, rank FROM tasker.tasks WHERE id = wanted.id LIMIT 1) AS task",
        );
        self.all(lock.bind(ids)).await
    }

    /// The state of each step that has a history. Read after the lock, it misses nothing committed before it.
    pub(crate) async fn steps(&mut self, keys: &[(TaskId, StepIndex)]) -> Result<Vec<(TaskId, StepIndex, Step)>, Error> {
        type Row = (TaskId, i32, StepState, i32, i32, Option<WorkerId>, Option<ClaimToken>);
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let (tasks, steps): (Vec<_>, Vec<_>) = keys.iter().map(|(task, step)| (*task, step.0 as i32)).unzip();
        let newest = query_as(
            "SELECT wanted.task_id, wanted.step, state, attempts, unmet, worker_id, token
             FROM unnest($1, $2) AS wanted (task_id, step),
             LATERAL (
                 SELECT state, attempts, unmet, worker_id, token FROM tasker.step_history
                 WHERE task_id = wanted.task_id AND step = wanted.step ORDER BY version DESC LIMIT 1
             ) AS newest",
        );
        let rows: Vec<Row> = self.all(newest.bind(tasks).bind(steps)).await?;
        let read = |(task, index, state, attempts, unmet, worker, token): Row| {
            let step = Step { state, attempts: attempts as u32, unmet: unmet as u32, worker, token };
            (task, StepIndex(index as u32), step)
        };
        Ok(rows.into_iter().map(read).collect())
    }
}
