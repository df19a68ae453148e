//! A latency shortcut: reads the head of the queue, with its tasks, in one statement and without locks.

use sqlx::postgres::PgRow;
use sqlx::{FromRow, Row, query_as};

use super::load::{StoredTask, progress_columns};
use super::queue::QueuedStep;
use crate::store::connection::{Connection, Error};
use crate::workflow::Offer;

/// A queued step that has not been locked.
pub(crate) struct PeekedStep {
    pub queued: QueuedStep,
    /// `None` if the step's queue row is, or has been, locked by another transaction.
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
    /// Up to `limit` steps that `offer` can run, in no order. It needs no transaction.
    ///
    /// The SQL function keeps its released name, `tasker.glance`.
    pub(crate) async fn peek_queue(&mut self, offer: &Offer, limit: usize) -> Result<Vec<PeekedStep>, Error> {
        let peek = query_as(concat!(
            "SELECT id, id AS task_id, step, address, correlation_id, revision, rank, created_at, traceparent, context,",
            progress_columns!(),
            "FROM tasker.glance($1, $2, $3), LATERAL (SELECT (progress).*) AS task",
        ));
        self.all(peek.bind(offer.callables()).bind(offer.namespaces()).bind(limit as i64)).await
    }
}
