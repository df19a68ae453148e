//! Reads of tasks for the API. None of them locks a row.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::postgres::PgArguments;
use sqlx::query::QueryAs;
use sqlx::types::Json;
use sqlx::{Postgres, query_as};
use uuid::Uuid;

use super::payloads::limit;
use crate::store::commit::Details;
use crate::store::connection::{Database, Error, RawJson};
use crate::template::StepIndex;
use crate::workflow::{
    AuditNote, AuditRecord, AuditRecordKey, Failure, HistoryEntry, Identity, Instance, Labels, Outcome,
    Payload, StepCounts, StepId, StepState, TaskFlags, TaskId, TaskState, WorkerId,
};

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct TaskRow {
    pub id: TaskId,
    pub revision: [u8; 32],
    /// `None` if, with the tags, it is over the limit that was asked for. The tags may then be empty.
    pub context: Option<RawJson>,
    #[sqlx(flatten)]
    pub labels: Labels,
    pub version: i64,
    pub state: TaskState,
    #[sqlx(flatten)]
    pub counts: StepCounts,
    pub has_checkpoints: bool,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub read_at: DateTime<Utc>,
    /// Only those that have no column of their own.
    #[sqlx(try_from = "i32")]
    pub flags: TaskFlags,
    #[sqlx(json(nullable))]
    pub details: Option<Details>,
}

#[derive(sqlx::FromRow)]
pub(crate) struct History {
    #[sqlx(flatten)]
    pub task: TaskRow,
    pub entries: Vec<HistoryEntry>,
    pub instances: Vec<Instance>,
    /// Whether the task is within the size that was asked for. If not, both lists are empty.
    pub fits: bool,
}

#[derive(sqlx::FromRow)]
pub(crate) struct StoppedTask {
    pub id: TaskId,
    pub version: i64,
    pub state: TaskState,
    #[sqlx(flatten)]
    pub counts: StepCounts,
    pub has_checkpoints: bool,
    pub updated_at: DateTime<Utc>,
    pub history: Vec<HistoryEntry>,
}

#[derive(sqlx::FromRow)]
pub(super) struct AuditRecordRow {
    step: StepId,
    version: i64,
    at: DateTime<Utc>,
    from_state: StepState,
    worker_id: Option<WorkerId>,
    execution_ms: Option<i64>,
    result: Option<RawJson>,
    #[sqlx(json(nullable))]
    error: Option<Failure>,
    #[sqlx(json(nullable))]
    metadata: Option<Payload>,
    handler_version: Option<String>,
    #[sqlx(json(nullable))]
    note: Option<AuditNote>,
}

/// The columns of a [`TaskRow`]. `$most` is the parameter that limits its context and its tags.
macro_rules! task_columns {
    ($most:literal) => {
        concat!(
            "SELECT id, revision, correlation_id, parent_correlation_id, priority, initiator, source_system, reason,
                    state, total, enqueued, running, waiting, retrying, done, failed, cancelled, tolerated,
                    version, has_checkpoints, created_at, updated_at, now() AS read_at, flags,
                    CASE WHEN flags <> 0 THEN tasker.details_of(id) END AS details,
                    CASE WHEN tasker.is_within(context, ",
            $most,
            " - octet_length(array_to_string(tags, ''))) THEN context END AS context,
                    CASE WHEN octet_length(array_to_string(tags, '')) > ",
            $most,
            " THEN '{}' ELSE tags END AS tags"
        )
    };
}

/// What those columns are read from, for the one task `$1`.
macro_rules! from_task {
    () => {
        " FROM tasker.task_of($1), LATERAL (SELECT (request).*, (progress).*) AS task"
    };
}

pub(super) use {from_task, task_columns};

impl Database {
    pub(crate) async fn task(&self, id: TaskId, most_bytes: Option<usize>) -> Result<Option<TaskRow>, Error> {
        let task = query_as(concat!(task_columns!("$2"), from_task!()));
        Ok(self.connect().await?.all(task.bind(id).bind(limit(most_bytes))).await?.pop())
    }

    pub(crate) async fn task_with_identity(&self, identity: Identity) -> Result<Option<TaskId>, Error> {
        let find = query_as("SELECT id FROM tasker.tasks WHERE identity = $1");
        Ok(self.snapshot().await?.all_and_commit(find.bind(identity.0)).await?.pop().map(|(id,)| id))
    }

    /// A task, and the history of its steps within these ranges, which must not overlap.
    pub(crate) async fn history(
        &self,
        id: TaskId,
        steps: &[RangeInclusive<StepId>],
        most_commits_and_steps: i64,
        most_bytes: Option<usize>,
    ) -> Result<Option<History>, Error> {
        Ok(self.connect().await?.all(history(id, steps, most_commits_and_steps, most_bytes)).await?.pop())
    }

    /// It is read as a search, so that only a few are read at once.
    pub(crate) async fn long_history(&self, id: TaskId) -> Result<Option<History>, Error> {
        Ok(self.search(history(id, &[StepId::ALL], i64::MAX, None)).await?.pop())
    }

    /// Those of `ids` that have finished or blocked, each with up to `entries` of its history.
    pub(crate) async fn stopped_tasks(
        &self,
        ids: &[TaskId],
        entries: usize,
    ) -> Result<Vec<StoppedTask>, Error> {
        let stopped = query_as(
            "SELECT task_id AS id, version, state, total, enqueued, running, waiting, retrying, done, failed, cancelled,
                    tolerated, has_checkpoints, updated_at,
                    ARRAY(SELECT entry FROM tasker.entries_of(task_id, $3, $4, $5) AS entry) AS history
             FROM tasker.progress_of($1, $2)",
        );
        let (states, (first, last)) = (TaskState::STOPPED.map(|it| it.to_string()), StepId::ALL.into_inner());
        let stopped = stopped.bind(ids).bind(states).bind([first]).bind([last]).bind(entries as i64);
        self.connect().await?.all(stopped).await
    }

    pub(crate) async fn instance(
        &self,
        task: TaskId,
        worker: StepIndex,
        batch_id: &str,
    ) -> Result<Option<StepId>, Error> {
        let find = query_as(
            "SELECT step FROM tasker.step_data WHERE task_id = $1 AND step BETWEEN $2 AND $3 AND batch_id = $4",
        );
        let (first, last) = StepId::family(worker).into_inner();
        let found = self
            .snapshot()
            .await?
            .all_and_commit(find.bind(task).bind(first).bind(last).bind(batch_id))
            .await?
            .pop();
        Ok(found.map(|(step,)| step))
    }

    /// Whether any task could have a step with this UUID.
    pub(crate) async fn has_task_for(&self, step_uuid: Uuid) -> Result<bool, Error> {
        let (first, last) = (step_uuid.as_u128() >> 32 << 32, step_uuid.as_u128() | u128::from(u32::MAX));
        let exists =
            query_as("SELECT true FROM tasker.tasks WHERE id BETWEEN $1 AND $2 AND id <> $3 LIMIT 1");
        let exists = exists.bind(Uuid::from_u128(first)).bind(Uuid::from_u128(last)).bind(step_uuid);
        let found: Vec<(bool,)> = self.snapshot().await?.all_and_commit(exists).await?;
        Ok(!found.is_empty())
    }

    /// The failures among these records, each with the start of its message, and of its details only the status code.
    pub(crate) async fn failures(
        &self,
        task: TaskId,
        keys: &[AuditRecordKey],
    ) -> Result<HashMap<StepId, Failure>, Error> {
        if keys.is_empty() {
            return Ok(HashMap::new());
        }
        let (steps, versions): (Vec<_>, Vec<_>) = keys.iter().map(|key| (key.step, key.version)).unzip();
        let read = query_as(
            "SELECT step, json_build_object(
                 'message', left(message, 500), 'error_type', error_type, 'retryable', retryable,
                 'evidence', json_build_object('backtrace', '[]'::json, 'status_code', evidence -> 'status_code')
             )
             FROM unnest($2, $3) AS wanted (step, version), LATERAL (
                 SELECT error FROM tasker.step_history
                 WHERE task_id = $1 AND step = wanted.step AND version = wanted.version AND error IS NOT NULL LIMIT 1
             ) AS entry, json_to_record(error) AS failure (message text, error_type text, retryable boolean, evidence json)",
        );
        let rows: Vec<(StepId, Json<Failure>)> =
            self.snapshot().await?.all_and_commit(read.bind(task).bind(steps).bind(versions)).await?;
        Ok(rows.into_iter().map(|(step, Json(failure))| (step, failure)).collect())
    }
}

fn history(
    id: TaskId,
    steps: &[RangeInclusive<StepId>],
    most_commits_and_steps: i64,
    most_bytes: Option<usize>,
) -> QueryAs<'static, Postgres, History, PgArguments> {
    let (firsts, lasts): (Vec<_>, Vec<_>) = steps.iter().map(|range| (*range.start(), *range.end())).unzip();
    let history = query_as(concat!(
        task_columns!("$5"),
        ", ARRAY(SELECT entry FROM tasker.entries_of($1, $2, $3, NULL) AS entry WHERE fits) AS entries,
           ARRAY(SELECT instance FROM tasker.instances_of($1, $2, $3) AS instance WHERE fits) AS instances, fits",
        from_task!(),
        ", LATERAL (SELECT version + total <= $4 AS fits) AS size",
    ));
    history.bind(id).bind(firsts).bind(lasts).bind(most_commits_and_steps).bind(limit(most_bytes))
}

impl From<AuditRecordRow> for AuditRecord {
    fn from(row: AuditRecordRow) -> Self {
        let AuditRecordRow {
            step,
            version,
            at,
            from_state,
            worker_id,
            execution_ms,
            result,
            error,
            metadata,
            handler_version,
            note,
        } = row;
        let result = error.map(Err).or(result.map(|Json(result)| Ok(Payload::stored(result))));
        let duration = Duration::from_millis(execution_ms.unwrap_or_default() as u64);
        let outcome =
            result.map(|result| Outcome { result, duration, metadata, handler_version, events: None });
        Self { key: AuditRecordKey { step, version }, at, from: from_state, worker: worker_id, outcome, note }
    }
}
