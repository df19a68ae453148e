//! The read half of the commit path. Call these inside [`Connection::begin`]. Steps are read after their
//! tasks are locked, and in a statement of their own, so they miss nothing that was committed before.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use sqlx::query_as;
use sqlx::types::Json;
use uuid::Uuid;

use super::queue::with_lanes;
use crate::store::connection::{Connection, Database, Error, Priority, RawJson};
use crate::workflow::{Batch, Parent, Payload, Step, StepCounts, StepId, TaskFailure, TaskFlags, TaskId};

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct StoredTask {
    pub id: TaskId,
    pub correlation_id: Uuid,
    pub revision: [u8; 32],
    pub rank: i64,
    pub created_at: DateTime<Utc>,
    pub traceparent: Option<String>,
    /// Only a small context is loaded with its task.
    pub context: Option<RawJson>,
    pub version: i64,
    #[sqlx(flatten)]
    pub counts: StepCounts,
    #[sqlx(try_from = "i32")]
    pub flags: TaskFlags,
    pub last_command: Option<i64>,
    #[sqlx(json(nullable))]
    pub details: Option<Details>,
}

/// What `tasker.details_of` gives.
#[derive(Debug, Default, serde::Deserialize)]
pub(crate) struct Details {
    pub parent: Option<Parent>,
    pub failure: Option<TaskFailure>,
    pub starts_at: Option<DateTime<Utc>>,
}

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct StoredStep {
    pub task_id: TaskId,
    #[sqlx(rename = "step")]
    pub id: StepId,
    #[sqlx(flatten)]
    pub step: Step,
    #[sqlx(json(nullable))]
    pub batch: Option<Batch>,
}

/// What a [`StoredTask`] takes from `task_progress`. The first five [`TaskFlags`] are in the columns that 0.1.0 uses.
macro_rules! progress_columns {
    () => {
        " version, total, enqueued, running, waiting, retrying, done, failed, cancelled, tolerated, last_command,
          CASE WHEN flags & 32 > 0 THEN tasker.details_of(task_id) END AS details,
          flags + stalled::int + 2 * overran::int + 4 * has_checkpoints::int + 8 * has_dead_letters::int
              + 16 * (state = 'error')::int AS flags "
    };
}

pub(super) use progress_columns;

macro_rules! step_columns {
    () => {
        "task_id, step, version, state, attempts, unmet, unsettled, chosen, signalled, worker_id, token, batch,
         coalesce(suspicion, 0::smallint) AS suspicion, coalesce(marks, 0) AS marks, coalesce(rounds, 0) AS rounds,
         child_id"
    };
}

impl Database {
    /// Tasks that a search of the queue or the timers would soon find.
    pub(crate) async fn upcoming_tasks(&self) -> Result<Vec<TaskId>, Error> {
        let upcoming = query_as(concat!(
            with_lanes!(),
            "(SELECT task_id FROM lanes, LATERAL (
                  SELECT task_id FROM tasker.queue WHERE (callable, namespace) = (lanes.callable, lanes.namespace)
                  ORDER BY rank, task_id, step LIMIT 1000
              ) AS head LIMIT 10000)
             UNION (SELECT task_id FROM tasker.timers WHERE due_at <= now() ORDER BY due_at LIMIT 1000)",
        ));
        let mut db = self.connect_for(Priority::Commit).await?;
        db.begin().await?;
        Ok(db.all_and_commit(upcoming).await?.into_iter().map(|(task,)| task).collect())
    }

    /// Those of these tasks that some transaction has locked.
    pub(crate) async fn locked_among(&self, tasks: &[TaskId]) -> Result<HashSet<TaskId>, Error> {
        let locked = query_as(
            "SELECT id FROM unnest($1) AS wanted (id)
             WHERE (SELECT true FROM tasker.task_progress WHERE task_id = id) AND (
                 SELECT true FROM tasker.task_progress WHERE task_id = id FOR NO KEY UPDATE SKIP LOCKED
             ) IS NULL",
        );
        let mut db = self.connect_for(Priority::Commit).await?;
        db.begin().await?;
        Ok(db.all_and_commit(locked.bind(tasks)).await?.into_iter().map(|(task,)| task).collect())
    }
}

impl Connection {
    /// Locks tasks in the order given, which must be by id. One that does not exist is left out.
    pub(crate) async fn lock_tasks(&mut self, ids: &[TaskId]) -> Result<Vec<StoredTask>, Error> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let lock = query_as(concat!(
            "SELECT wanted.id, task.*, progress.* FROM unnest($1) AS wanted (id),
             LATERAL (
                 SELECT",
            progress_columns!(),
            "    FROM tasker.task_progress WHERE task_id = wanted.id FOR NO KEY UPDATE
             ) AS progress,
             LATERAL (
                 SELECT correlation_id, revision, rank, created_at, traceparent, CASE
                     WHEN pg_column_size(context) <= 1024 AND pg_column_compression(context) IS NULL THEN context
                 END AS context
                 FROM tasker.tasks WHERE id = wanted.id LIMIT 1
             ) AS task",
        ));
        self.all(lock.bind(ids)).await
    }

    /// The state of each of these steps that has a history.
    pub(crate) async fn steps(&mut self, keys: &[(TaskId, StepId)]) -> Result<Vec<StoredStep>, Error> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let (tasks, steps): (Vec<_>, Vec<_>) = keys.iter().copied().unzip();
        let newest = query_as(concat!(
            "SELECT newest.* FROM unnest($1, $2) AS wanted (task_id, step), LATERAL (SELECT ",
            step_columns!(),
            " FROM tasker.step_history WHERE task_id = wanted.task_id AND step = wanted.step
              ORDER BY version DESC LIMIT 1) AS newest",
        ));
        self.all(newest.bind(tasks).bind(steps)).await
    }

    /// The state of every step that has a history, in each of these tasks.
    pub(crate) async fn all_steps(&mut self, tasks: &[TaskId]) -> Result<Vec<StoredStep>, Error> {
        if tasks.is_empty() {
            return Ok(Vec::new());
        }
        let newest = query_as(concat!(
            "SELECT newest.* FROM unnest($1) AS wanted (id), LATERAL (SELECT DISTINCT ON (step) ",
            step_columns!(),
            " FROM tasker.step_history WHERE task_id = wanted.id ORDER BY step DESC, version DESC) AS newest",
        ));
        self.all(newest.bind(tasks)).await
    }

    pub(crate) async fn early_signal(&mut self, task: TaskId, step: StepId) -> Result<Payload, Error> {
        let signal = query_as("SELECT value FROM tasker.step_data WHERE task_id = $1 AND step = $2");
        let (Json(body),): (RawJson,) = self.one(signal.bind(task).bind(step)).await?;
        Ok(Payload::stored(body))
    }
}
