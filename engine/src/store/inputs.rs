use serde_json::value::RawValue;
use sqlx::query_as;
use sqlx::types::Json;

use super::{Database, Error};
use crate::template::StepIndex;
use crate::workflow::{Claim, Payload, TaskId};

const MAX_BYTES: i64 = 8 << 20;

/// Something that a handler is given. Once stored, the value under a key never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum InputKey {
    Context(TaskId),
    Result(TaskId, StepIndex),
    /// How the attempt before this claim failed.
    FailureBefore(Claim),
}

impl Database {
    /// Reads the first of `keys`, in order: at least one, and no more than a few megabytes.
    pub(crate) async fn inputs(&self, keys: &[InputKey]) -> Result<Vec<Payload>, Error> {
        let (kinds, tasks, steps): (Vec<_>, Vec<_>, Vec<_>) = keys.iter()
            .map(|key| match *key {
                InputKey::Context(task) => ("context", task, 0),
                InputKey::Result(task, step) => ("result", task, step.0 as i32),
                InputKey::FailureBefore(claim) => ("failure", claim.task, claim.step.0 as i32),
            })
            .collect();
        let read = query_as(
            "WITH found AS MATERIALIZED (
                 SELECT position, coalesce(CASE kind
                     WHEN 'context' THEN (SELECT context FROM tasker.tasks WHERE id = wanted.task_id)
                     WHEN 'result' THEN (
                         SELECT result FROM tasker.step_history
                         WHERE task_id = wanted.task_id AND step = wanted.step ORDER BY version DESC LIMIT 1)
                     WHEN 'failure' THEN (
                         SELECT error FROM tasker.step_history
                         WHERE task_id = wanted.task_id AND step = wanted.step AND error IS NOT NULL
                         ORDER BY version DESC LIMIT 1)
                 END, 'null') AS value
                 FROM unnest($1, $2, $3) WITH ORDINALITY AS wanted (kind, task_id, step, position)
             )
             SELECT value FROM (
                 SELECT position, value, sum(octet_length(value::text)) OVER (ORDER BY position) AS bytes FROM found
             ) AS sized
             WHERE position = 1 OR bytes <= $4 ORDER BY position",
        );
        let mut db = self.snapshot().await?;
        let rows: Vec<(Json<Box<RawValue>>,)> = db.all(read.bind(kinds).bind(tasks).bind(steps).bind(MAX_BYTES)).await?;
        db.commit().await?;
        Ok(rows.into_iter().map(|(Json(value),)| Payload::stored(value)).collect())
    }
}
