//! Finding steps that are due. Queue and timer rows are locked with `SKIP LOCKED`, so locking them before their tasks
//! cannot deadlock. The price is that a row can remain after its step has moved on, so whoever finds one checks the
//! step.

use std::time::Duration;

use sqlx::{query, query_as};

use crate::store::connection::{Connection, Database, Error};
use crate::template::RevisionHash;
use crate::workflow::{Notice, Offer, StepId, Suspicion, TaskHeader, TaskId};

/// Ordered as the queue is, with the most urgent first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, sqlx::FromRow)]
pub(crate) struct QueuedStep {
    rank: i64,
    pub task_id: TaskId,
    pub step: StepId,
    /// The row's `ctid`, if the row is locked. It is valid only for that long.
    #[sqlx(default)]
    address: Option<String>,
}

impl QueuedStep {
    pub(crate) fn of(task: &TaskHeader, step: StepId) -> Self {
        Self { rank: task.rank, task_id: task.id, step, address: None }
    }
}

#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub(crate) struct DueTimer {
    pub task_id: TaskId,
    pub step: StepId,
    pub version: i64,
}

impl DueTimer {
    /// `None` for a step's own timer.
    pub(crate) fn notice(self) -> Option<Notice> {
        (self.version < 0).then(|| Notice::at(self.step))
    }
}

/// The tasks whose steps a search skips.
#[derive(Debug, Default)]
pub(crate) struct SkippedTasks {
    pub tasks: Vec<TaskId>,
    pub revisions: Vec<[u8; 32]>,
}

impl SkippedTasks {
    pub(crate) fn is_empty(&self) -> bool {
        self.tasks.is_empty() && self.revisions.is_empty()
    }
}

/// What is waiting, as of now.
#[derive(Debug)]
pub(crate) struct DueWork {
    pub has_queued_steps: bool,
    /// Zero if one is overdue.
    pub next_timer: Option<Duration>,
    pub has_due_events: bool,
    /// How many requests from `tasker.create_task` are waiting, up to 100,000.
    pub sql_requests: usize,
    /// The generation of the template catalog.
    pub generation: i64,
}

/// The template revisions whose handlers are wanted.
pub(crate) struct RevisionsInUse {
    pub generation: i64,
    /// `None` if they have not changed.
    pub registered: Option<Vec<RevisionHash>>,
    /// The revision of the first step in each lane.
    pub queued: Vec<RevisionHash>,
}

/// A lane is the queued steps of one callable in one namespace. This is a loose index scan: a lane costs one probe,
/// however many steps it has. No round uses it, since there may be thousands of lanes.
macro_rules! with_lanes {
    () => {
        "WITH RECURSIVE lanes AS (
             (SELECT callable, namespace, task_id AS first_task FROM tasker.queue ORDER BY callable, namespace LIMIT 1)
             UNION ALL
             SELECT next.* FROM lanes, LATERAL (
                 SELECT callable, namespace, task_id FROM tasker.queue
                 WHERE (callable, namespace) > (lanes.callable, lanes.namespace)
                 ORDER BY callable, namespace LIMIT 1
             ) AS next
         )"
    };
}
pub(in crate::store) use with_lanes;

impl Database {
    pub(crate) async fn revisions_in_use(
        &self,
        known_generation: Option<i64>,
    ) -> Result<RevisionsInUse, Error> {
        let in_use = query_as(concat!(
            with_lanes!(),
            "SELECT generation,
                    CASE WHEN generation IS DISTINCT FROM $1 THEN
                        ARRAY(SELECT revision FROM tasker.templates)
                    END,
                    ARRAY(SELECT DISTINCT revision FROM lanes JOIN tasker.tasks ON id = first_task)
             FROM tasker.catalog WHERE singleton"
        ));
        let mut db = self.snapshot().await?;
        let (generation, registered, queued): (_, Option<_>, _) =
            db.one(in_use.bind(known_generation)).await?;
        db.commit().await?;
        let hashes = |hashes: Vec<[u8; 32]>| hashes.into_iter().map(RevisionHash).collect();
        Ok(RevisionsInUse { generation, registered: registered.map(hashes), queued: hashes(queued) })
    }

    pub(crate) async fn dismiss(&self, notice: DueTimer) -> Result<(), Error> {
        let dismiss = query("DELETE FROM tasker.timers WHERE (task_id, step, version) = ($1, $2, $3)");
        let mut db = self.connect().await?;
        db.begin().await?;
        db.execute(dismiss.bind(notice.task_id).bind(notice.step).bind(notice.version)).await?;
        db.commit().await
    }

    pub(crate) async fn due_work(&self) -> Result<DueWork, Error> {
        let due_work = query_as(
            "SELECT EXISTS (SELECT FROM tasker.queue),
                    (SELECT extract(epoch FROM min(due_at) - now())::float8 FROM tasker.timers),
                    (SELECT min(due_at) <= now() FROM tasker.outbox) IS TRUE,
                    (SELECT count(*) FROM (SELECT FROM tasker.sql_requests WHERE due_at <= now() LIMIT 100000) AS due),
                    (SELECT generation FROM tasker.catalog)",
        );
        let (has_queued_steps, seconds, has_due_events, requests, generation): (_, Option<f64>, _, i64, _) =
            self.connect().await?.one(due_work).await?;
        let (next_timer, sql_requests) = (seconds.map(from_seconds), requests as usize);
        Ok(DueWork { has_queued_steps, next_timer, has_due_events, sql_requests, generation })
    }
}

impl Connection {
    /// The most urgent steps that `offer` can run, and that no other transaction has locked.
    pub(crate) async fn lock_queued(
        &mut self,
        offer: &Offer,
        limit: usize,
        tolerance: Suspicion,
        skipped: &SkippedTasks,
    ) -> Result<Vec<QueuedStep>, Error> {
        let front = query_as(
            "SELECT rank, task_id, step, address::text FROM tasker.lock_queue_front($1, $2, $3, $4, $5, $6, $7)",
        );
        let front =
            front.bind(offer.callables()).bind(offer.namespaces()).bind(offer.features()).bind(tolerance);
        self.all(front.bind(&skipped.tasks).bind(&skipped.revisions).bind(limit as i64)).await
    }

    /// Removes rows that this transaction has locked, and whose steps are no longer queued.
    pub(crate) async fn discard_queued(&mut self, rows: &[QueuedStep]) -> Result<(), Error> {
        if !rows.is_empty() {
            let addresses: Vec<_> = rows.iter().filter_map(|row| row.address.as_deref()).collect();
            self.execute(query("DELETE FROM tasker.queue WHERE ctid = ANY ($1::tid[])").bind(addresses))
                .await?;
        }
        Ok(())
    }

    pub(crate) async fn take_due_timers(
        &mut self,
        limit: usize,
        skipped: &SkippedTasks,
    ) -> Result<Vec<DueTimer>, Error> {
        let due = query_as(
            "DELETE FROM tasker.timers WHERE ctid = ANY (ARRAY(
                 SELECT ctid FROM tasker.timers
                 WHERE due_at <= now() AND task_id <> ALL ($1) AND (cardinality($2) = 0
                     OR (SELECT revision = ANY ($2) FROM tasker.tasks WHERE id = task_id) IS NOT TRUE)
                 ORDER BY due_at LIMIT $3 FOR UPDATE SKIP LOCKED
             ))
             RETURNING task_id, step, version",
        );
        self.all(due.bind(&skipped.tasks).bind(&skipped.revisions).bind(limit as i64)).await
    }

    /// Puts back timers that this transaction has taken, to fire again after `delay`.
    pub(crate) async fn postpone(&mut self, timers: &[DueTimer], delay: Duration) -> Result<(), Error> {
        if !timers.is_empty() {
            let (tasks, steps, versions): (Vec<_>, Vec<_>, Vec<_>) =
                timers.iter().map(|timer| (timer.task_id, timer.step, timer.version)).collect();
            let postpone = query(
                "INSERT INTO tasker.timers (task_id, step, version, due_at)
                 SELECT *, clock_timestamp() + make_interval(secs => $4) FROM unnest($1, $2, $3)",
            );
            self.execute(postpone.bind(tasks).bind(steps).bind(versions).bind(delay.as_secs_f64())).await?;
        }
        Ok(())
    }

    /// How long until the first timer that [`Self::take_due_timers`] left for later, in this transaction.
    pub(crate) async fn next_timer(&mut self) -> Result<Option<Duration>, Error> {
        let next = query_as(
            "SELECT extract(epoch FROM min(due_at) - clock_timestamp())::float8 FROM tasker.timers
             WHERE due_at > now()",
        );
        let (seconds,): (Option<f64>,) = self.one(next).await?;
        Ok(seconds.map(from_seconds))
    }
}

fn from_seconds(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}
