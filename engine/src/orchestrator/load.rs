//! Gathers what a round must know before the rules can run.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::backlog::Job;
use super::catalog::Catalog;
use super::lru::Lru;
use super::roster::Opening;
use crate::store::{Connection, Error};
use crate::template::{RevisionHash, StepIndex};
use crate::workflow::{Claim, Header, Offer, Step, Task, TaskId};

/// The most steps that one round takes from the timers, and from the queue for each offer.
const SEARCH_LIMIT: usize = 1000;

/// Tasks as this process last left them. A version check at the commit makes it safe to trust.
pub(super) type TaskCache = Lru<TaskId, Task>;

/// Where to look for steps that are due.
#[derive(Default)]
pub(super) struct Search {
    /// Each offer that may have work waiting, and how many steps it has room for.
    queue: Vec<(Arc<Offer>, usize)>,
    timers: bool,
}

#[derive(Default)]
pub(super) struct Found {
    pub steps: BTreeSet<(TaskId, StepIndex)>,
    pub searched: Vec<Arc<Offer>>,
    /// A search stopped at its limit.
    pub queue_has_more: bool,
    /// `Some` if the timers were read: the wait for the next one, if there is one.
    pub next_timer: Option<Option<Duration>>,
}

impl Search {
    pub(super) fn new(openings: &[Opening], timers: bool) -> Self {
        let hopeful = openings.iter().filter(|opening| opening.may_find_work);
        let queue = hopeful.map(|opening| (opening.offer.clone(), opening.room().min(SEARCH_LIMIT))).collect();
        Self { queue, timers }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.queue.is_empty() && !self.timers
    }

    async fn run(&self, db: &mut Connection) -> Result<Found, Error> {
        let mut found = Found::default();
        for (offer, room) in &self.queue {
            let queued = db.lock_queued(offer, *room).await?;
            found.queue_has_more |= queued.len() == *room;
            found.searched.push(offer.clone());
            found.steps.extend(queued);
        }
        if self.timers {
            let due = db.lock_due_timers(SEARCH_LIMIT).await?;
            let next = if due.len() == SEARCH_LIMIT { Some(Duration::ZERO) } else { db.next_timer().await? };
            found.next_timer = Some(next);
            found.steps.extend(due);
        }
        Ok(found)
    }
}

/// Takes the tasks that a round touches out of the cache, so that a round which fails leaves none half changed.
///
/// If the cache explains the whole batch, the database is not asked and the commit will be one statement.
/// Otherwise this opens a transaction, locks the tasks, and reads what is missing or out of date.
pub(super) async fn load(
    db: &mut Connection,
    cache: &mut TaskCache,
    catalog: &Catalog,
    batch: &[Job],
    search: &Search,
) -> Result<(BTreeMap<TaskId, Task>, Found), Error> {
    let reports = || batch.iter().filter_map(|job| Some((job.work.claim()?, job.work.completes_its_step())));
    let explained = |(claim, completes): (Claim, bool)| {
        let task = cache.get(&claim.task);
        task.is_some_and(|task| task.honours(claim) && task.missing_for(claim.step, completes).next().is_none())
    };
    if search.is_empty() && reports().all(explained) {
        let tasks = reports().filter_map(|(claim, _)| Some((claim.task, cache.take(&claim.task)?))).collect();
        return Ok((tasks, Found::default()));
    }

    db.begin().await?;
    let found = search.run(db).await?;
    let touched: Vec<_> = (reports().map(|(claim, completes)| (claim.task, claim.step, completes)))
        .chain(found.steps.iter().map(|(task, step)| (*task, *step, false)))
        .collect();
    let mut tasks = lock(db, cache, catalog, touched.iter().map(|(task, ..)| *task).collect()).await?;

    let mut missing = Vec::new();
    for (id, step, completes) in touched {
        let Some(task) = tasks.get_mut(&id) else { continue };
        for index in task.missing_for(step, completes).collect::<Vec<_>>() {
            // Stands unless the step turns out to have a history.
            task.learn(index, Step::untouched(&task.header.revision, index));
            missing.push((id, index));
        }
    }
    for (id, index, step) in db.steps(&missing).await? {
        tasks.entry(id).and_modify(|task| task.learn(index, step));
    }
    Ok((tasks, found))
}

async fn lock(
    db: &mut Connection,
    cache: &mut TaskCache,
    catalog: &Catalog,
    ids: BTreeSet<TaskId>,
) -> Result<BTreeMap<TaskId, Task>, Error> {
    let mut tasks = BTreeMap::new();
    for row in db.lock_tasks(&Vec::from_iter(ids)).await? {
        let task = match cache.take(&row.id) {
            Some(task) if task.version == row.version => task,
            _ => {
                let revision = catalog.revision_via(db, RevisionHash(row.revision)).await?;
                let header = Header { id: row.id, correlation_id: row.correlation_id, revision, rank: row.rank };
                Task::stored(header, row.version, row.counts)
            }
        };
        tasks.insert(row.id, task);
    }
    Ok(tasks)
}
