//! What has happened to a task since some point, for those who watch it.

use chrono::{DateTime, Utc};
use sqlx::query_as;

use crate::store::connection::{Database, Error};
use crate::workflow::{StepId, StepState, TaskId, TaskState};

/// A position in a task's history. Within one version, step changes come first, in order, and then the task's own.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub(crate) struct Cursor {
    pub version: i64,
    place: i64,
}

/// Either the task's change of state, or a step's.
#[derive(Debug, sqlx::FromRow)]
pub(crate) struct ChangeRow {
    #[sqlx(flatten)]
    pub cursor: Cursor,
    pub at: DateTime<Utc>,
    pub task_state: Option<TaskState>,
    pub step: Option<StepId>,
    pub step_state: Option<StepState>,
    pub attempts: i32,
    pub batch_id: Option<String>,
}

impl Cursor {
    const OF_THE_TASK: i64 = i64::MAX;

    pub(crate) fn after(version: i64) -> Self {
        Self { version, place: Self::OF_THE_TASK }
    }
}

impl Database {
    /// `None` for a task that does not exist.
    pub(crate) async fn versions(&self, ids: &[TaskId]) -> Result<Vec<(TaskId, Option<i64>)>, Error> {
        let versions = query_as(
            "SELECT id, (SELECT version FROM tasker.task_progress WHERE task_id = id) FROM unnest($1) AS wanted (id)",
        );
        self.snapshot().await?.all_and_commit(versions.bind(ids)).await
    }

    /// Oldest first.
    pub(crate) async fn changes(
        &self,
        task: TaskId,
        after: Cursor,
        with_steps: bool,
        limit: usize,
    ) -> Result<Vec<ChangeRow>, Error> {
        let changes = query_as(
            "SELECT *, (SELECT batch_id FROM tasker.step_data WHERE task_id = $1 AND step = change.step) FROM (
                 SELECT version, $6 AS place, at, state AS task_state, NULL::bigint AS step, NULL AS step_state,
                        0 AS attempts
                 FROM tasker.task_history WHERE task_id = $1 AND version >= $2 AND (version, $6) > ($2, $3)
                 UNION ALL
                 SELECT version, step, at, NULL, step, state, attempts FROM tasker.step_history
                 WHERE $4 AND task_id = $1 AND version >= $2 AND (version, step) > ($2, $3) AND state <> from_state
                 ORDER BY version, place LIMIT $5
             ) AS change
             ORDER BY version, place",
        );
        let changes = changes.bind(task).bind(after.version).bind(after.place).bind(with_steps);
        self.snapshot().await?.all_and_commit(changes.bind(limit as i64).bind(Cursor::OF_THE_TASK)).await
    }
}
