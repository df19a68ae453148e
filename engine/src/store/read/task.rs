//! Reads of tasks for the API. None of them locks a row.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::query_as;
use sqlx::types::Json;
use uuid::Uuid;

use super::inputs::checkpoint_json;
use crate::store::commit::Details;
use crate::store::connection::{Database, Error, RawJson};
use crate::template::StepIndex;
use crate::workflow::{
    AuditNote, AuditRecord, AuditRecordKey, Failure, HistoryEntry, Identity, Instance, Labels, Outcome,
    Payload, StepCounts, StepId, StepState, TaskFlags, TaskId, TaskState, WorkerId,
};

/// A task with more commits and steps than this, together, takes over a few milliseconds to read.
const LARGE_TASK: i64 = 2000;

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct TaskRow {
    pub id: TaskId,
    pub revision: [u8; 32],
    pub context: RawJson,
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
    fits: bool,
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
struct AuditRecordRow {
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

macro_rules! task_columns {
    () => {
        "SELECT id, revision, context, correlation_id, parent_correlation_id, priority, initiator, source_system,
                reason, tags, state, total, enqueued, running, waiting, retrying, done, failed, cancelled, tolerated,
                version, has_checkpoints, created_at, updated_at, now() AS read_at, flags,
                CASE WHEN flags <> 0 THEN tasker.details_of(id) END AS details"
    };
}

pub(super) use task_columns;

/// What those columns are read from, for the one task `$1`.
macro_rules! from_task {
    () => {
        " FROM tasker.task_of($1), LATERAL (SELECT (request).*, (progress).*) AS task"
    };
}

impl Database {
    pub(crate) async fn task(&self, id: TaskId) -> Result<Option<TaskRow>, Error> {
        let task = query_as(concat!(task_columns!(), from_task!()));
        Ok(self.connect().await?.all(task.bind(id)).await?.pop())
    }

    pub(crate) async fn task_with_identity(&self, identity: Identity) -> Result<Option<TaskId>, Error> {
        let find = query_as("SELECT id FROM tasker.tasks WHERE identity = $1");
        Ok(self.snapshot().await?.all_and_commit(find.bind(identity.0)).await?.pop().map(|(id,)| id))
    }

    /// A task, and the history of its steps within these ranges, which must not overlap.
    ///
    /// The whole of a large task is read as a search, so that only a few are read at once.
    pub(crate) async fn history(
        &self,
        id: TaskId,
        steps: &[RangeInclusive<StepId>],
    ) -> Result<Option<History>, Error> {
        let (firsts, lasts): (Vec<_>, Vec<_>) =
            steps.iter().map(|range| (*range.start(), *range.end())).unzip();
        let history = |most_commits_and_steps: i64| {
            let history = query_as(concat!(
                task_columns!(),
                ", ARRAY(SELECT entry FROM tasker.entries_of($1, $2, $3, NULL) AS entry WHERE fits) AS entries,
                   ARRAY(SELECT instance FROM tasker.instances_of($1, $2, $3) AS instance WHERE fits) AS instances, fits",
                from_task!(),
                ", LATERAL (SELECT version + total <= $4 AS fits) AS size",
            ));
            history.bind(id).bind(&firsts).bind(&lasts).bind(most_commits_and_steps)
        };
        let most = if steps == [StepId::ALL] { LARGE_TASK } else { i64::MAX };
        let first_try: Option<History> = self.connect().await?.all(history(most)).await?.pop();
        match first_try {
            Some(History { fits: false, .. }) => Ok(Box::pin(self.search(history(i64::MAX))).await?.pop()),
            whole => Ok(whole),
        }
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

    /// In the order asked.
    pub(crate) async fn records(
        &self,
        task: TaskId,
        keys: &[AuditRecordKey],
    ) -> Result<Vec<AuditRecord>, Error> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let (steps, versions): (Vec<_>, Vec<_>) = keys.iter().map(|key| (key.step, key.version)).unzip();
        let read = query_as(
            "SELECT step, version, entry.* FROM unnest($2, $3) WITH ORDINALITY AS wanted (step, version, position),
             LATERAL (
                 SELECT at, from_state, worker_id, execution_ms, result, error, metadata, handler_version, note
                 FROM tasker.step_history
                 WHERE task_id = $1 AND step = wanted.step AND version = wanted.version LIMIT 1
             ) AS entry
             ORDER BY position",
        );
        let rows: Vec<AuditRecordRow> =
            self.snapshot().await?.all_and_commit(read.bind(task).bind(steps).bind(versions)).await?;
        Ok(rows.into_iter().map(AuditRecord::from).collect())
    }

    pub(crate) async fn checkpoints(
        &self,
        task: TaskId,
        steps: &[StepId],
    ) -> Result<HashMap<StepId, Payload>, Error> {
        let read = query_as(concat!(
            "SELECT step, ",
            checkpoint_json!(),
            " FROM tasker.checkpoints WHERE task_id = $1 AND step = ANY ($2)"
        ));
        let rows: Vec<(StepId, RawJson)> =
            self.snapshot().await?.all_and_commit(read.bind(task).bind(steps)).await?;
        Ok(rows.into_iter().map(|(step, Json(checkpoint))| (step, Payload::stored(checkpoint))).collect())
    }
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
