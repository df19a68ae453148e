//! Reads the front of the queue, with its tasks, in one statement and without locks.

use sqlx::postgres::PgRow;
use sqlx::{FromRow, Row, query_as};

use super::load::{StoredTask, progress_columns};
use super::queue::QueuedStep;
use crate::store::connection::{Connection, Error};
use crate::workflow::{Offer, Suspicion};

/// A queued step that has not been locked.
pub(crate) struct PeekedStep {
    pub queued: QueuedStep,
    /// `None` if the task has been deleted.
    pub task: Option<StoredTask>,
}

impl FromRow<'_, PgRow> for PeekedStep {
    fn from_row(row: &PgRow) -> sqlx::Result<Self> {
        let version: Option<i64> = row.try_get("version")?;
        Ok(Self {
            queued: QueuedStep::from_row(row)?,
            task: version.map(|_| StoredTask::from_row(row)).transpose()?,
        })
    }
}

impl Connection {
    /// The `limit` most urgent steps that `offer` can run, whoever has locked them. It needs no transaction.
    pub(crate) async fn peek_queue(
        &mut self,
        offer: &Offer,
        limit: usize,
        tolerance: Suspicion,
    ) -> Result<Vec<PeekedStep>, Error> {
        let peek = query_as(concat!(
            "SELECT id, id AS task_id, step, correlation_id, revision, rank, created_at, traceparent, context,",
            progress_columns!(),
            "FROM tasker.peek_queue_front($1, $2, $3, $4, $5), LATERAL (SELECT (progress).*) AS task",
        ));
        let peek = peek.bind(offer.callables()).bind(offer.namespaces()).bind(offer.features());
        self.all(peek.bind(tolerance).bind(limit as i64)).await
    }
}
