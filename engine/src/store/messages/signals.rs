//! Signals by key: the steps that wait for one, and the signals that wait for a step.
//!
//! Neither side takes a lock. Each first commits its own row and then looks for the other's, so one of them finds it.

use std::collections::HashMap;
use std::time::Duration;

use sqlx::{query, query_as};

use crate::store::commit::notice_version;
use crate::store::connection::{Database, Error, RawJson};
use crate::workflow::{Payload, StepId, TaskId};

const KEPT_FOR: Duration = Duration::from_secs(86_400);

/// The kept signals of one namespace. Each counts as at least `MIN_WEIGHT`, which bounds their number too.
const MAX_KEPT_BYTES: i64 = 256 << 20;
const MIN_WEIGHT: usize = 4 << 10;

const PURGED_AT_ONCE: i64 = 1000;

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct SignalWait {
    pub task_id: TaskId,
    pub step: StepId,
    pub revision: [u8; 32],
}

impl Database {
    /// Some of the steps that wait on a key, in order, from the one after `after`.
    pub(crate) async fn signal_waits(
        &self,
        namespace: &str,
        key: &str,
        after: Option<(TaskId, StepId)>,
        limit: usize,
    ) -> Result<Vec<SignalWait>, Error> {
        let waits = query_as(
            "SELECT task_id, step, (SELECT revision FROM tasker.tasks WHERE id = task_id) FROM (
                 SELECT task_id, step FROM tasker.signal_waits WHERE namespace = $1 AND key = $2 OFFSET 0
             ) AS waiting
             WHERE $3 IS NULL OR (task_id, step) > ($3, $4) ORDER BY task_id, step LIMIT $5",
        );
        let (task, step) = after.unzip();
        let waits = waits.bind(namespace).bind(key).bind(task).bind(step).bind(limit as i64);
        self.snapshot().await?.all_and_commit(waits).await
    }

    pub(crate) async fn signal_keys(
        &self,
        task: TaskId,
        steps: &[StepId],
    ) -> Result<HashMap<StepId, String>, Error> {
        let keys =
            query_as("SELECT step, key FROM tasker.signal_waits WHERE task_id = $1 AND step = ANY ($2)");
        Ok(self.snapshot().await?.all_and_commit(keys.bind(task).bind(steps)).await?.into_iter().collect())
    }

    /// Keeps a signal, and leaves a notice for each step that has begun to wait meanwhile. Returns false if the
    /// namespace has no room for it.
    pub(crate) async fn keep_signal(
        &self,
        namespace: &str,
        key: &str,
        body: &Payload,
    ) -> Result<bool, Error> {
        let keep = query(
            "INSERT INTO tasker.kept_signals (namespace, key, body, weight, expires_at)
             SELECT $1, $2, $3::json, $4, now() + make_interval(secs => $5)
             WHERE $4 + (SELECT coalesce(sum(weight), 0) FROM tasker.kept_signals WHERE namespace = $1) <= $6",
        );
        let notify = query(
            "INSERT INTO tasker.timers (task_id, step, version, due_at)
             SELECT task_id, step, $3, now() FROM tasker.signal_waits WHERE namespace = $1 AND key = $2",
        );
        let weight = body.as_str().len().max(MIN_WEIGHT) as i32;
        let keep = keep.bind(namespace).bind(key).bind(body.as_str()).bind(weight);
        let mut db = self.connect().await?;
        db.begin().await?;
        let is_kept = db.execute(keep.bind(KEPT_FOR.as_secs_f64()).bind(MAX_KEPT_BYTES)).await? == 1;
        db.commit().await?;
        if is_kept {
            db.begin().await?;
            db.execute(notify.bind(namespace).bind(key).bind(notice_version())).await?;
            db.commit().await?;
        }
        Ok(is_kept)
    }

    /// The signal that the step has taken, or else the oldest after `after` that is free for its key.
    pub(crate) async fn kept_signal(
        &self,
        task: TaskId,
        step: StepId,
        after: i64,
    ) -> Result<Option<(i64, Payload)>, Error> {
        let kept = query_as(
            "SELECT kept.* FROM tasker.signal_waits AS waiting, LATERAL (
                 SELECT id, body FROM tasker.kept_signals
                 WHERE namespace = waiting.namespace AND key = waiting.key
                   AND ((task_id, step) = ($1, $2) OR (task_id IS NULL AND id > $3 AND expires_at > now()))
                 ORDER BY task_id NULLS LAST, id LIMIT 1
             ) AS kept
             WHERE waiting.task_id = $1 AND waiting.step = $2",
        );
        let found: Vec<(i64, RawJson)> =
            self.snapshot().await?.all_and_commit(kept.bind(task).bind(step).bind(after)).await?;
        Ok(found.into_iter().next().map(|(id, body)| (id, Payload::stored(body.0))))
    }

    /// Returns false if another step has taken it, or this step has taken another.
    pub(crate) async fn take_signal(&self, id: i64, task: TaskId, step: StepId) -> Result<bool, Error> {
        let take = query(
            "UPDATE tasker.kept_signals SET task_id = $2, step = $3
             WHERE id = $1 AND (task_id IS NULL OR (task_id, step) = ($2, $3))",
        );
        let mut db = self.connect().await?;
        db.begin().await?;
        let taken = match db.execute(take.bind(id).bind(task).bind(step)).await {
            Err(error) if error.is_unique_violation() => return Ok(false),
            taken => taken?,
        };
        db.commit().await?;
        Ok(taken == 1)
    }

    /// Deletes some of the signals that have expired. Returns whether it found any.
    pub(crate) async fn purge_signals(&self) -> Result<bool, Error> {
        let purge = query(
            "DELETE FROM tasker.kept_signals WHERE id = ANY (ARRAY(
                 SELECT id FROM tasker.kept_signals WHERE expires_at < now() LIMIT $1 FOR UPDATE SKIP LOCKED
             ))",
        );
        Ok(self.connect().await?.execute(purge.bind(PURGED_AT_ONCE)).await? > 0)
    }
}
