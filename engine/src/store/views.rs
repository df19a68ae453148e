//! Reads for the API. None of them locks a row.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde_json::value::RawValue;
use sqlx::query_as;
use sqlx::types::Json;

use super::{Database, Error};
use crate::template::StepIndex;
use crate::workflow::{
    Failure, HistoryEntry, Labels, Outcome, OutcomeKey, Payload, RecordedOutcome, StepCounts, StepState, TaskId, TaskState,
    WorkerId,
};

type RawJson = Json<Box<RawValue>>;

/// Each filter that is set must match exactly.
#[derive(Clone, Debug, Default)]
pub struct TaskFilter {
    pub namespace: Option<String>,
    pub states: Option<Vec<TaskState>>,
    pub initiator: Option<String>,
    pub source_system: Option<String>,
}

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct TaskRow {
    pub id: TaskId,
    pub revision: [u8; 32],
    pub context: RawJson,
    #[sqlx(flatten)]
    pub labels: Labels,
    pub state: TaskState,
    #[sqlx(flatten)]
    pub counts: StepCounts,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub read_at: DateTime<Utc>,
}

macro_rules! task_columns {
    () => {
        "SELECT id, revision, context, correlation_id, parent_correlation_id, priority, initiator, source_system,
                reason, tags, state, enqueued, running, retrying, done, failed, created_at, updated_at,
                now() AS read_at"
    };
}

macro_rules! filtered_tasks {
    () => {
        " FROM tasker.tasks JOIN tasker.task_progress ON task_id = id
          WHERE ($1 IS NULL OR namespace = $1) AND ($2 IS NULL OR state = ANY ($2))
            AND ($3 IS NULL OR initiator = $3) AND ($4 IS NULL OR source_system = $4)"
    };
}

impl Database {
    pub(crate) async fn task_with_history(&self, id: TaskId) -> Result<Option<(TaskRow, Vec<HistoryEntry>)>, Error> {
        type Row = (i32, i64, DateTime<Utc>, StepState, i32, i32, Option<DateTime<Utc>>);
        let task = query_as(concat!(task_columns!(), " FROM tasker.tasks, tasker.task_progress WHERE id = $1 AND task_id = $1"));
        let history = query_as(
            "SELECT step, version, at, state, attempts, unmet, due_at FROM tasker.step_history
             WHERE task_id = $1 ORDER BY step, version",
        );
        let mut db = self.snapshot().await?;
        let task: Option<TaskRow> = db.all(task.bind(id)).await?.pop();
        let history: Vec<Row> = db.all(history.bind(id)).await?;
        db.commit().await?;

        let entry = |(step, version, at, state, attempts, unmet, due_at): Row| HistoryEntry {
            step: StepIndex(step as u32),
            version,
            at,
            state,
            attempts: attempts as u32,
            unmet: unmet as u32,
            due_at,
        };
        Ok(task.map(|task| (task, history.into_iter().map(entry).collect())))
    }

    /// One page of tasks, newest first, and how many match in all.
    pub(crate) async fn tasks(&self, filter: &TaskFilter, offset: i64, limit: i64) -> Result<(Vec<TaskRow>, i64), Error> {
        let TaskFilter { namespace, states, initiator, source_system } = filter;
        let page = query_as(concat!(task_columns!(), filtered_tasks!(), " ORDER BY id DESC OFFSET $5 LIMIT $6"));
        let page = page.bind(namespace).bind(states).bind(initiator).bind(source_system).bind(offset).bind(limit);
        let count = query_as(concat!("SELECT count(*)", filtered_tasks!()));
        let count = count.bind(namespace).bind(states).bind(initiator).bind(source_system);

        let mut db = self.connect().await?;
        db.begin_search().await?;
        let (rows, (total,)) = (db.all(page).await?, db.one(count).await?);
        db.commit().await?;
        Ok((rows, total))
    }

    /// In the order asked.
    pub(crate) async fn outcomes(&self, task: TaskId, keys: &[OutcomeKey]) -> Result<Vec<RecordedOutcome>, Error> {
        type Row = (i32, i64, DateTime<Utc>, Option<WorkerId>, i64, RawJson, Option<Json<Failure>>);
        let (steps, versions): (Vec<_>, Vec<_>) = keys.iter().map(|key| (key.step.0 as i32, key.version)).unzip();
        let read = query_as(
            "SELECT step, version, at, worker_id, execution_ms, result, error
             FROM unnest($2, $3) WITH ORDINALITY AS wanted (step, version, position),
             LATERAL (
                 SELECT at, worker_id, execution_ms, coalesce(result, 'null') AS result, error
                 FROM tasker.step_history
                 WHERE task_id = $1 AND step = wanted.step AND version = wanted.version LIMIT 1
             ) AS entry
             ORDER BY position",
        );
        let mut db = self.snapshot().await?;
        let rows: Vec<Row> = db.all(read.bind(task).bind(steps).bind(versions)).await?;
        db.commit().await?;

        let recorded = |(step, version, at, worker, millis, result, error): Row| {
            let outcome = Outcome {
                result: error.map_or_else(|| Ok(Payload::stored(result.0)), |Json(failure)| Err(failure)),
                duration: Duration::from_millis(millis as u64),
            };
            RecordedOutcome { key: OutcomeKey { step: StepIndex(step as u32), version }, at, worker, outcome }
        };
        Ok(rows.into_iter().map(recorded).collect())
    }

    /// Those of `ids` that have come to rest.
    pub(crate) async fn resting(&self, ids: &[TaskId]) -> Result<Vec<TaskId>, Error> {
        let states = query_as(
            "SELECT id, (SELECT state FROM tasker.task_progress WHERE task_id = id) FROM unnest($1) AS wanted (id)",
        );
        let mut db = self.snapshot().await?;
        let states: Vec<(TaskId, Option<TaskState>)> = db.all(states.bind(ids)).await?;
        db.commit().await?;
        Ok(states.into_iter().filter(|(_, state)| state.is_some_and(TaskState::rests)).map(|(id, _)| id).collect())
    }
}
