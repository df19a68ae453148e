//! Finding steps that are due. Rows are only locked here; `tasker.commit` removes those that move on.
//! Nobody ever waits for one of these locks, so taking them before the tasks' locks cannot deadlock.

use std::time::Duration;

use sqlx::query_as;

use super::{Connection, Database, Error};
use crate::template::StepIndex;
use crate::workflow::{Offer, TaskId};

/// What is waiting, as of now.
#[derive(Debug)]
pub(crate) struct Outlook {
    pub has_queued_steps: bool,
    /// Zero if one is overdue.
    pub next_timer: Option<Duration>,
}

impl Database {
    pub(crate) async fn outlook(&self) -> Result<Outlook, Error> {
        let outlook = query_as(
            "SELECT EXISTS (SELECT FROM tasker.queue),
                    (SELECT extract(epoch FROM min(due_at) - now())::float8 FROM tasker.timers)",
        );
        let (has_queued_steps, seconds): (_, Option<f64>) = self.connect().await?.one(outlook).await?;
        Ok(Outlook { has_queued_steps, next_timer: seconds.map(from_seconds) })
    }
}

impl Connection {
    /// The most urgent steps that `offer` can run.
    ///
    /// A lane is the steps of one callable in one namespace. The index is hopped from lane to lane, so
    /// steps that nobody can run cost one probe, however many of them there are.
    pub(crate) async fn lock_queued(&mut self, offer: &Offer, limit: usize) -> Result<Vec<(TaskId, StepIndex)>, Error> {
        let heads = query_as(
            "WITH RECURSIVE lanes AS (
                 (SELECT callable, namespace FROM tasker.queue ORDER BY callable, namespace LIMIT 1)
                 UNION ALL
                 SELECT next.callable, next.namespace FROM lanes, LATERAL (
                     SELECT callable, namespace FROM tasker.queue
                     WHERE (callable, namespace) > (lanes.callable, lanes.namespace)
                     ORDER BY callable, namespace LIMIT 1
                 ) AS next
             ), offered AS MATERIALIZED (
                 SELECT callable, namespace FROM lanes
                 WHERE callable = ANY ($1) AND (cardinality($2) = 0 OR namespace = ANY ($2))
             )
             SELECT task_id, step FROM offered, LATERAL (
                 SELECT rank, task_id, step FROM tasker.queue
                 WHERE callable = offered.callable AND namespace = offered.namespace
                 ORDER BY rank, task_id, step LIMIT $3 FOR UPDATE SKIP LOCKED
             ) AS head
             ORDER BY rank, task_id, step LIMIT $3",
        );
        let heads = heads.bind(offer.callables()).bind(offer.namespaces()).bind(limit as i64);
        self.all(heads).await.map(step_keys)
    }

    pub(crate) async fn lock_due_timers(&mut self, limit: usize) -> Result<Vec<(TaskId, StepIndex)>, Error> {
        let due = query_as(
            "SELECT task_id, step FROM tasker.timers WHERE due_at <= now()
             ORDER BY due_at LIMIT $1 FOR UPDATE SKIP LOCKED",
        );
        self.all(due.bind(limit as i64)).await.map(step_keys)
    }

    /// How long until the first timer that [`Self::lock_due_timers`] left for later, in this transaction.
    pub(crate) async fn next_timer(&mut self) -> Result<Option<Duration>, Error> {
        let next = query_as(
            "SELECT extract(epoch FROM min(due_at) - clock_timestamp())::float8 FROM tasker.timers
             WHERE due_at > now()",
        );
        let (seconds,): (Option<f64>,) = self.one(next).await?;
        Ok(seconds.map(from_seconds))
    }
}

fn step_keys(rows: Vec<(TaskId, i32)>) -> Vec<(TaskId, StepIndex)> {
    rows.into_iter().map(|(task, step)| (task, StepIndex(step as u32))).collect()
}

fn from_seconds(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}
