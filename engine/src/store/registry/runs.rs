//! The record that links a task to its `TaskRun`.

use chrono::{DateTime, Utc};
use sqlx::{query, query_as};

use crate::store::connection::{Database, Error};
use crate::workflow::{TaskId, TaskState};

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct OpenRun {
    pub task_id: TaskId,
    pub owner: String,
    pub owner_uid: String,
    /// Seconds since it was last opened.
    pub age_seconds: i64,
    /// This and the next are `None` while there is no such task.
    pub state: Option<TaskState>,
    pub updated_at: Option<DateTime<Utc>>,
}

impl Database {
    /// Call it before creating the task, so that no task is ever without its record.
    pub async fn open_run(&self, task: TaskId, owner: &str, owner_uid: &str) -> Result<(), Error> {
        let open = query(
            "INSERT INTO tasker.runs (task_id, owner, owner_uid) VALUES ($1, $2, $3)
             ON CONFLICT (task_id) DO UPDATE SET owner = $2, owner_uid = $3, opened_at = now()",
        );
        self.connect().await?.execute(open.bind(task).bind(owner).bind(owner_uid)).await.map(drop)
    }

    pub async fn open_runs(&self) -> Result<Vec<OpenRun>, Error> {
        let runs = query_as(
            "SELECT task_id, owner, owner_uid, extract(epoch FROM now() - opened_at)::bigint AS age_seconds,
                    state, updated_at
             FROM tasker.runs AS run LEFT JOIN LATERAL (
                 SELECT state, updated_at FROM tasker.task_progress WHERE task_id = run.task_id LIMIT 1
             ) AS progress ON true",
        );
        self.connect().await?.all(runs).await
    }

    /// Does nothing if another object has opened the run since it was read.
    pub async fn close_run(&self, run: &OpenRun) -> Result<(), Error> {
        let close = query("DELETE FROM tasker.runs WHERE task_id = $1 AND owner_uid = $2");
        self.connect().await?.execute(close.bind(run.task_id).bind(&run.owner_uid)).await.map(drop)
    }
}
