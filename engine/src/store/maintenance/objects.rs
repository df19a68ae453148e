//! The record of what is in object storage.

use std::time::Duration;

use sqlx::{query, query_as};

use crate::store::connection::{Database, Error};
use crate::workflow::{Claim, ClaimToken, Payload, StepId, TaskId};

const OBJECTS_PER_BATCH: i64 = 100;

impl Database {
    /// Keeps the sweep from the claim's object for `writing_for`, even if the claim ends.
    pub(crate) async fn record_object(&self, claim: Claim, writing_for: Duration) -> Result<(), Error> {
        let record = query(
            "INSERT INTO tasker.objects (task_id, step, token, writing_until)
             VALUES ($1, $2, $3, now() + make_interval(secs => $4))
             ON CONFLICT (task_id, token) DO UPDATE SET writing_until = excluded.writing_until",
        );
        let record = record.bind(claim.task).bind(claim.step).bind(claim.token);
        self.connect().await?.execute(record.bind(writing_for.as_secs_f64())).await.map(drop)
    }

    /// Some of the objects that no result refers to, nor ever will. Those that one does are not looked at again until
    /// their task expires.
    ///
    /// One commit ends a claim and stores its result, so no statement sees a moment between the two.
    pub(crate) async fn unused_objects(&self) -> Result<Vec<Claim>, Error> {
        let find = query_as(
            "WITH unheld AS MATERIALIZED (
                 SELECT task_id, step, token, EXISTS (SELECT FROM tasker.tasks WHERE id = o.task_id) AND EXISTS (
                     SELECT FROM tasker.step_history h
                     WHERE (h.task_id, h.step, h.token) = (o.task_id, o.step, o.token) AND h.result_bytes > $1
                 ) AS is_used
                 FROM tasker.objects o
                 WHERE (is_expired OR NOT is_committed) AND writing_until <= now() AND NOT EXISTS (
                     SELECT FROM tasker.claims c WHERE (c.task_id, c.step, c.token) = (o.task_id, o.step, o.token))
             ), used AS (
                 UPDATE tasker.objects o SET is_committed = true FROM unheld
                 WHERE (o.task_id, o.token) = (unheld.task_id, unheld.token) AND is_used
             )
             SELECT task_id, step, token FROM unheld WHERE NOT is_used LIMIT $2",
        );
        let find = find.bind(Payload::MAX_BYTES as i32).bind(OBJECTS_PER_BATCH);
        let rows: Vec<(TaskId, StepId, ClaimToken)> = self.connect().await?.all(find).await?;
        Ok(rows.into_iter().map(|(task, step, token)| Claim { task, step, token }).collect())
    }

    pub(crate) async fn forget_object(&self, claim: Claim) -> Result<(), Error> {
        let forget = query("DELETE FROM tasker.objects WHERE task_id = $1 AND token = $2");
        self.connect().await?.execute(forget.bind(claim.task).bind(claim.token)).await.map(drop)
    }
}
