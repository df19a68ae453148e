//! Gathers what a round must know before the rules can run.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::backlog::Job;
use super::catalog::Catalog;
use super::input_cache::InputCache;
use super::lru::Lru;
use super::roster::Opening;
use crate::store::{Connection, DueTimer, Error, InputKey, Queued, Sighting, Skipped, StoredTask};
use crate::template::RevisionHash;
use crate::workflow::{Edit, Header, Offer, Payload, Step, StepId, StepState, Task, TaskId};

/// The most steps that one round takes from the timers, and from the queue for each offer.
const SEARCH_LIMIT: usize = 1000;

/// The most steps that are taken at a glance. A longer queue is worth locking, so that processes share it out.
const GLANCE_LIMIT: usize = 4;

/// Tasks as this process last left them. A version check at the commit makes it safe to trust.
pub(super) type TaskCache = Lru<TaskId, Task>;

type Tasks = BTreeMap<TaskId, Task>;

/// Where to look for steps that are due.
#[derive(Default)]
pub(super) struct Search {
    /// Each offer that may have work waiting, and how many steps it has room for.
    queue: Vec<(Arc<Offer>, usize)>,
    timers: bool,
    skipped: Skipped,
}

#[derive(Default)]
pub(super) struct Found {
    pub queued: Vec<Queued>,
    /// Each with its step's signal, if that came early.
    pub timers: Vec<(DueTimer, Option<Payload>)>,
    /// Their rows are left for the commit to lock.
    pub is_unlocked: bool,
    pub searched: Vec<Arc<Offer>>,
    /// A search stopped at its limit.
    pub queue_has_more: bool,
    /// `Some` if the timers were read: the wait for the next one, if there is one.
    pub next_timer: Option<Option<Duration>>,
}

/// How much of a task must be loaded.
#[derive(Clone, Copy)]
enum Need {
    Step(StepId),
    /// A step, and all that its completing could touch.
    Completion(StepId),
    Whole,
}

pub(super) struct Loader<'a> {
    pub db: &'a mut Connection,
    pub cache: &'a mut TaskCache,
    pub catalog: &'a Catalog,
    pub inputs: &'a InputCache,
    /// Gets the tasks that the search found, so that they are known even if the round fails.
    pub taken: &'a mut Vec<TaskId>,
}

impl Search {
    pub(super) fn new(openings: &[Opening], timers: bool, skipped: Skipped) -> Self {
        let hopeful = openings.iter().filter(|opening| opening.may_find_work);
        let queue =
            hopeful.map(|opening| (opening.offer.clone(), opening.room().min(SEARCH_LIMIT))).collect();
        Self { queue, timers, skipped }
    }
}

impl Loader<'_> {
    /// Takes the tasks that a round touches out of the cache, so that a round which fails leaves none half changed.
    ///
    /// If the cache explains the batch and what the search found, no task is locked or read. With no search either,
    /// or only a glance, the commit will be one statement. Otherwise this locks the tasks, and reads what is missing
    /// or out of date.
    pub(super) async fn load(mut self, batch: &[Job], search: &Search) -> Result<(Tasks, Found), Error> {
        let glanced = if batch.is_empty() { self.glance(search).await? } else { None };
        let mut found = match glanced {
            Some(found) => found,
            None => self.search(search).await?,
        };
        let needs: Vec<_> = (batch.iter().filter_map(need))
            .chain(found.queued.iter().map(|row| (row.task_id, Need::Step(row.step))))
            .chain(found.timers.iter().map(|(timer, _)| (timer.task_id, Need::Completion(timer.step))))
            .collect();
        if found.timers.is_empty()
            && batch.iter().all(|job| self.cache_explains(job))
            && found.queued.iter().all(|row| self.cache_expects(row))
        {
            let tasks = needs.into_iter().filter_map(|(id, _)| Some((id, self.cache.take(&id)?)));
            return Ok((tasks.collect(), found));
        }

        self.db.begin().await?;
        let mut tasks = self.lock(needs.iter().map(|(task, _)| *task).collect()).await?;
        self.read_steps(&mut tasks, needs).await?;
        self.confirm(&mut found, &tasks).await?;
        Ok((tasks, found))
    }

    /// A refusal is never taken from the cache, since no write would check it.
    fn cache_explains(&mut self, Job { work, .. }: &Job) -> bool {
        let Some(claim) = work.claim() else { return work.order().is_none() };
        let task = self.cache.get(&claim.task);
        task.is_some_and(|task| {
            task.honours(claim) && task.missing_for(claim.step, work.may_complete_its_step()).is_empty()
        })
    }

    fn cache_expects(&mut self, row: &Queued) -> bool {
        let step = self.cache.get(&row.task_id).and_then(|task| task.step(row.step));
        step.is_some_and(|step| step.state == StepState::Enqueued)
    }

    /// Spares a nearly empty queue a transaction, and so three round trips. `None` unless it has seen every step
    /// that the search would, there is room for them all, and the cache now explains them.
    async fn glance(&mut self, search: &Search) -> Result<Option<Found>, Error> {
        if search.timers || !search.skipped.is_empty() {
            return Ok(None);
        }
        let mut found = Found { is_unlocked: true, ..Found::default() };
        for (offer, room) in &search.queue {
            let most = GLANCE_LIMIT.min(*room);
            let sightings = self.db.glance(offer, most + 1).await?;
            if sightings.len() > most {
                return Ok(None);
            }
            for Sighting { queued, task } in sightings {
                let Some(task) = task else { return Ok(None) };
                self.taken.push(task.id);
                let task = self.recall(task).await?;
                self.cache.put(queued.task_id, task);
                found.queued.push(queued);
            }
            found.searched.push(offer.clone());
        }
        Ok(found.queued.iter().all(|row| self.cache_expects(row)).then_some(found))
    }

    async fn search(&mut self, search: &Search) -> Result<Found, Error> {
        let mut found = Found::default();
        if !search.queue.is_empty() || search.timers {
            self.db.begin().await?;
        }
        for (offer, room) in &search.queue {
            let queued = self.db.lock_queued(offer, *room, &search.skipped).await?;
            found.queue_has_more |= queued.len() == *room;
            found.searched.push(offer.clone());
            self.taken.extend(queued.iter().map(|row| row.task_id));
            found.queued.extend(queued);
        }
        if search.timers {
            let due = self.db.take_due_timers(SEARCH_LIMIT, &search.skipped).await?;
            let next =
                if due.len() == SEARCH_LIMIT { Some(Duration::ZERO) } else { self.db.next_timer().await? };
            found.next_timer = Some(next);
            self.taken.extend(due.iter().map(|timer| timer.task_id));
            found.timers.extend(due.into_iter().map(|timer| (timer, None)));
        }
        Ok(found)
    }

    async fn lock(&mut self, ids: BTreeSet<TaskId>) -> Result<Tasks, Error> {
        let mut tasks = Tasks::new();
        for row in self.db.lock_tasks(&Vec::from_iter(ids)).await? {
            tasks.insert(row.id, self.recall(row).await?);
        }
        Ok(tasks)
    }

    /// The task with as many of its steps as are known without a read.
    async fn recall(&mut self, row: StoredTask) -> Result<Task, Error> {
        if let Some(task) = self.cache.take(&row.id).filter(|task| task.version == row.version) {
            return Ok(task);
        }
        if let Some(context) = row.context {
            self.inputs.put(InputKey::Context(row.id), Some(Payload::stored(context.0).into()));
        }
        let header = Header {
            id: row.id,
            correlation_id: row.correlation_id,
            revision: self.catalog.revision_via(self.db, RevisionHash(row.revision)).await?,
            rank: row.rank,
            created_at: row.created_at,
            traceparent: row.traceparent.map(Into::into),
        };
        Ok(with_evident_steps(Task::stored(header, row.version, row.counts, row.marks)))
    }

    async fn read_steps(&mut self, tasks: &mut Tasks, needs: Vec<(TaskId, Need)>) -> Result<(), Error> {
        let (mut whole, mut wanted) = (Vec::new(), Vec::new());
        for (id, need) in needs {
            let Some(task) = tasks.get_mut(&id).filter(|task| !task.is_whole()) else { continue };
            // Reopening a task that was given up starts each of its batches again.
            let missing = match if task.marks.given_up || task.is_small() { Need::Whole } else { need } {
                Need::Step(step) => task.missing_for(step, false),
                Need::Completion(step) => task.missing_for(step, true),
                Need::Whole => {
                    whole.push(id);
                    task.note_whole();
                    continue;
                }
            };
            for step in missing {
                // Stands unless the step turns out to have a history.
                task.learn(step, Step::untouched(&task.header.revision, step), None);
                wanted.push((id, step));
            }
        }
        for row in self.db.all_steps(&whole).await?.into_iter().chain(self.db.steps(&wanted).await?) {
            tasks.entry(row.task_id).and_modify(|task| task.learn(row.id, row.step, row.batch));
        }
        Ok(())
    }

    /// Drops the rows that have outlived their step's state, and fetches the signals that the rest call for.
    async fn confirm(&mut self, found: &mut Found, tasks: &Tasks) -> Result<(), Error> {
        let step = |task, step| tasks.get(&task).and_then(|task| task.step(step));
        let is_left_over = |row: &mut Queued| {
            step(row.task_id, row.step).is_none_or(|step| step.state != StepState::Enqueued)
        };
        self.db.discard_queued(&found.queued.extract_if(.., is_left_over).collect::<Vec<_>>()).await?;

        found.timers.retain(|(timer, _)| {
            step(timer.task_id, timer.step).is_some_and(|step| step.version == timer.version)
        });
        for (timer, signal) in &mut found.timers {
            if step(timer.task_id, timer.step).is_some_and(|step| step.signalled) {
                *signal = Some(self.db.early_signal(timer.task_id, timer.step).await?);
            }
        }
        Ok(())
    }
}

/// The steps of a task that has only been created and queued follow from its template, and need not be read.
fn with_evident_steps(stored: Task) -> Task {
    let is_new = stored.version == 1 && stored.is_small();
    let queued = is_new.then(|| Edit::create_queued(stored.header.clone()));
    queued.filter(|queued| (queued.counts, queued.marks) == (stored.counts, stored.marks)).unwrap_or(stored)
}

fn need(Job { work, .. }: &Job) -> Option<(TaskId, Need)> {
    match (work.claim(), work.order()) {
        (Some(claim), _) if work.may_complete_its_step() => Some((claim.task, Need::Completion(claim.step))),
        (Some(claim), _) => Some((claim.task, Need::Step(claim.step))),
        (_, order) => {
            order.map(|order| (order.task, order.command.confined_to().map_or(Need::Whole, Need::Completion)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::template::StepIndex;
    use crate::workflow::fixtures::{DIAMOND, header};
    use crate::workflow::{Marks, StepCounts};

    #[test]
    fn only_a_new_task_with_all_its_first_steps_queued_is_spared_a_read() {
        let first_step = |version, counts| {
            let task = with_evident_steps(Task::stored(header(DIAMOND), version, counts, Marks::default()));
            task.step(StepIndex(0).into()).map(|step| (step.state, step.version))
        };
        let idle = StepCounts { total: 4, ..StepCounts::default() };
        assert_eq!(first_step(1, StepCounts { enqueued: 1, ..idle }), Some((StepState::Enqueued, 1)));
        assert_eq!(first_step(1, StepCounts { running: 1, ..idle }), None);
        assert_eq!(first_step(3, StepCounts { enqueued: 1, ..idle }), None);
    }
}
