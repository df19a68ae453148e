//! Reads of what can be megabytes. Each takes a limit, and past it gives only sizes, so that the caller can make room
//! or ask for less.

use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::QueryAs;
use sqlx::types::Json;
use sqlx::{FromRow, Postgres, Row, query_as};
use uuid::Uuid;

use super::dead_letters::StoredStepFailure;
use super::inputs::checkpoint_json;
use super::task::AuditRecordRow;
use crate::store::connection::{Database, Error, RawJson};
use crate::workflow::{AuditRecord, AuditRecordKey, Payload, StepId, StepState, TaskId};

/// The most that the results of a step's instances may come to, to be read as one list.
pub(crate) const MAX_LIST_BYTES: usize = 32 << 20;

/// The answer to a read that has a limit in bytes.
#[derive(Debug)]
#[non_exhaustive]
pub struct Measured<T> {
    /// For each thing that was asked for, in order. A read with no limit may leave these at 0.
    pub bytes: Vec<usize>,
    /// `None` if together they are over the limit.
    pub values: Option<Vec<T>>,
}

/// A step's result, or the list of its instances' results.
#[derive(FromRow)]
pub(crate) struct StoredResult {
    pub state: Option<StepState>,
    /// `None` too for a list of over [`MAX_LIST_BYTES`].
    pub value: Option<RawJson>,
}

pub(crate) struct DeadLetterDetails {
    pub revision: [u8; 32],
    pub metadata: Option<Payload>,
    pub failed_steps: Vec<StoredStepFailure>,
}

struct MeasuredRow<T> {
    bytes: i64,
    value: Option<T>,
}

/// A statement that measures each of its `rows`, and reads their `columns` if they come to at most `$1` bytes.
macro_rules! measuring {
    (rows: $rows:expr, bytes: $bytes:literal, columns: $columns:expr) => {
        query_as(concat!(
            "SELECT found.*, bytes, fits FROM (
                 SELECT *, $1 IS NULL OR sum(bytes) OVER () <= $1 AS fits FROM (
                     SELECT *, CASE WHEN $1 IS NULL THEN 0 ELSE coalesce(",
            $bytes,
            ", 0) END::bigint AS bytes FROM ",
            $rows,
            " OFFSET 0) AS measured
             ) AS summed
             LEFT JOIN LATERAL (SELECT ",
            $columns,
            " WHERE fits OFFSET 0) AS found ON true ORDER BY position"
        ))
    };
}

impl<T> Measured<T> {
    pub(crate) fn nothing() -> Self {
        Self { bytes: Vec::new(), values: Some(Vec::new()) }
    }

    pub fn map<U>(self, convert: impl FnOnce(Vec<T>) -> Vec<U>) -> Measured<U> {
        Measured { bytes: self.bytes, values: self.values.map(convert) }
    }

    pub(crate) fn map_each<U>(self, convert: impl FnMut(T) -> U) -> Measured<U> {
        self.map(|values| values.into_iter().map(convert).collect())
    }
}

impl StoredResult {
    pub(crate) fn into_payload(self) -> Option<Payload> {
        self.value.map(payload)
    }
}

impl<'r, T: FromRow<'r, PgRow>> FromRow<'r, PgRow> for MeasuredRow<T> {
    fn from_row(row: &'r PgRow) -> sqlx::Result<Self> {
        let fits: bool = row.try_get("fits")?;
        Ok(Self { bytes: row.try_get("bytes")?, value: fits.then(|| T::from_row(row)).transpose()? })
    }
}

impl Database {
    /// The context and the tags of each task, unless it has been deleted.
    pub(crate) async fn contexts(
        &self,
        tasks: &[TaskId],
        most: Option<usize>,
    ) -> Result<Measured<Option<(Payload, Vec<String>)>>, Error> {
        let read = measuring!(
            rows: "unnest($2) WITH ORDINALITY AS wanted (id, position)
                   LEFT JOIN LATERAL (SELECT context, tags FROM tasker.tasks WHERE id = wanted.id LIMIT 1) AS task ON true",
            bytes: "tasker.bytes_of(context) + octet_length(array_to_string(tags, ''))",
            columns: "context, tags"
        );
        let rows = self.measure(tasks, read.bind(limit(most)).bind(tasks)).await?;
        Ok(rows.map_each(|(context, tags): (Option<RawJson>, Option<_>)| context.map(payload).zip(tags)))
    }

    /// It leaves out those that have been deleted.
    pub(crate) async fn records(
        &self,
        task: TaskId,
        keys: &[AuditRecordKey],
        most: Option<usize>,
    ) -> Result<Measured<AuditRecord>, Error> {
        let (steps, versions): (Vec<_>, Vec<_>) = keys.iter().map(|key| (key.step, key.version)).unzip();
        let read = measuring!(
            rows: "unnest($3, $4) WITH ORDINALITY AS wanted (step, version, position), LATERAL (
                       SELECT at, from_state, worker_id, execution_ms, result_bytes, result, error, metadata,
                              handler_version, note
                       FROM tasker.step_history
                       WHERE task_id = $2 AND step = wanted.step AND version = wanted.version LIMIT 1
                   ) AS entry",
            bytes: "tasker.stored_bytes(result_bytes) + tasker.bytes_of(error) + tasker.bytes_of(metadata)
                    + tasker.bytes_of(note)",
            columns: "step, version, at, from_state, worker_id, execution_ms, result, error, metadata, handler_version,
                      note"
        );
        let read = read.bind(limit(most)).bind(task).bind(steps).bind(versions);
        Ok(self.measure::<_, AuditRecordRow>(keys, read).await?.map_each(AuditRecord::from))
    }

    pub(crate) async fn checkpoints(
        &self,
        task: TaskId,
        steps: &[StepId],
        most: Option<usize>,
    ) -> Result<Measured<Option<Payload>>, Error> {
        let read = measuring!(
            rows: "unnest($3) WITH ORDINALITY AS wanted (id, position)
                   LEFT JOIN LATERAL (SELECT * FROM tasker.checkpoints WHERE task_id = $2 AND step = id LIMIT 1) AS saved
                   ON true",
            bytes: "tasker.bytes_of(cursor) + tasker.bytes_of(accumulated_results)
                    + octet_length(array_to_string(history, ','))",
            columns: concat!("CASE WHEN step IS NOT NULL THEN ", checkpoint_json!(), " END")
        );
        let rows = self.measure(steps, read.bind(limit(most)).bind(task).bind(steps)).await?;
        Ok(rows.map_each(|(checkpoint,): (Option<RawJson>,)| checkpoint.map(payload)))
    }

    /// Of the template's steps. A task that has been deleted has none at all.
    pub(crate) async fn results(
        &self,
        task: TaskId,
        steps: &[StepId],
        most: Option<usize>,
    ) -> Result<Measured<StoredResult>, Error> {
        let read = measuring!(
            rows: "(SELECT FROM tasker.task_progress WHERE task_id = $2) AS task,
                   unnest($3) WITH ORDINALITY AS wanted (id, position) LEFT JOIN LATERAL (
                       SELECT state, result, result_bytes, CASE WHEN batch IS NOT NULL AND state NOT IN ('skipped', 'dropped')
                           THEN (SELECT coalesce(sum(tasker.stored_bytes(result_bytes)), 0) FROM tasker.outcomes_of($2, id))
                       END AS list_bytes
                       FROM tasker.step_history WHERE task_id = $2 AND step = id ORDER BY version DESC LIMIT 1
                   ) AS newest ON true",
            bytes: "list_bytes, tasker.stored_bytes(result_bytes)",
            columns: "state, CASE
                          WHEN list_bytes IS NULL THEN result
                          WHEN list_bytes <= $4 THEN (SELECT coalesce(json_agg(result), '[]') FROM tasker.outcomes_of($2, id))
                      END AS value"
        );
        self.measure(steps, read.bind(limit(most)).bind(task).bind(steps).bind(MAX_LIST_BYTES as i64)).await
    }

    /// The metadata and the failed steps of each entry, unless it has been deleted.
    pub(crate) async fn dead_letter_details(
        &self,
        entries: &[Uuid],
        most: Option<usize>,
    ) -> Result<Measured<Option<DeadLetterDetails>>, Error> {
        let read = measuring!(
            rows: "unnest($2) WITH ORDINALITY AS wanted (id, position) LEFT JOIN LATERAL (
                       SELECT (SELECT revision FROM tasker.tasks WHERE id = task_id), metadata, failed_steps
                       FROM tasker.dead_letters WHERE id = wanted.id LIMIT 1
                   ) AS entry ON true",
            bytes: "tasker.bytes_of(metadata) + tasker.bytes_of(failed_steps)",
            columns: "revision, metadata, failed_steps"
        );
        let rows = self.measure(entries, read.bind(limit(most)).bind(entries)).await?;
        Ok(rows.map_each(|(revision, metadata, failed): (Option<_>, Option<RawJson>, Option<Json<_>>)| {
            Some(DeadLetterDetails {
                revision: revision?,
                metadata: metadata.map(payload),
                failed_steps: failed?.0,
            })
        }))
    }

    /// Of templates, each named by its namespace, its name and its version.
    pub(crate) async fn descriptions(
        &self,
        templates: &[(&str, &str, &str)],
        most: Option<usize>,
    ) -> Result<Measured<Option<String>>, Error> {
        let (namespaces, names, versions): (Vec<_>, Vec<_>, Vec<_>) = templates.iter().copied().collect();
        let read = measuring!(
            rows: "unnest($2, $3, $4) WITH ORDINALITY AS wanted (namespace, name, version, position) LEFT JOIN LATERAL (
                       SELECT description FROM tasker.templates
                       WHERE (namespace, name, version) = (wanted.namespace, wanted.name, wanted.version) LIMIT 1
                   ) AS template ON true",
            bytes: "octet_length(description)",
            columns: "description"
        );
        let read = read.bind(limit(most)).bind(namespaces).bind(names).bind(versions);
        Ok(self.measure(templates, read).await?.map_each(|(description,)| description))
    }

    /// It sends no statement if nothing is `wanted`.
    async fn measure<K, T>(
        &self,
        wanted: &[K],
        statement: QueryAs<'_, Postgres, MeasuredRow<T>, PgArguments>,
    ) -> Result<Measured<T>, Error>
    where
        T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
    {
        if wanted.is_empty() {
            return Ok(Measured::nothing());
        }
        let rows = self.snapshot().await?.all_large_and_commit(statement).await?;
        let bytes = rows.iter().map(|row| row.bytes as usize).collect();
        Ok(Measured { bytes, values: rows.into_iter().map(|row| row.value).collect() })
    }
}

pub(super) fn limit(most: Option<usize>) -> Option<i64> {
    most.map(|most| most as i64)
}

fn payload(Json(json): RawJson) -> Payload {
    Payload::stored(json)
}
