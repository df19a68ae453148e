//! Loads the tasks and due steps that a round needs, from the cache or the database.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::mem;
use std::time::Duration;

use super::pending::Job;
use super::shortcuts::with_derived_steps;
use super::work::Work;
use super::workers::{Demand, FreeSlots, QueueFronts};
use crate::orchestrator::cache::{InputCache, TaskCache, TemplateCache};
use crate::orchestrator::common::Chore;
use crate::store::{Connection, DueTimer, Error, InputKey, QueuedStep, SkippedTasks, StoredTask};
use crate::template::RevisionHash;
use crate::workflow::{Notice, Payload, Step, StepId, StepState, Task, TaskFlags, TaskHeader, TaskId};

/// The most steps that one round takes from the timers, and from the queue for each offer.
const SEARCH_LIMIT: usize = 1000;

type Tasks = BTreeMap<TaskId, Task>;

/// Where to look for steps that are due.
#[derive(Default)]
pub(super) struct Search {
    /// For each offer that may have work waiting.
    pub queue: Vec<Demand>,
    pub timers: bool,
    pub skipped: SkippedTasks,
    /// The queue's rows must be locked as they are found, and not only by the commit.
    pub must_lock: bool,
}

#[derive(Default)]
pub(super) struct DueSteps {
    pub queued: Vec<QueuedStep>,
    /// Each with its step's signal, if that came early.
    pub timers: Vec<(DueTimer, Option<Payload>)>,
    /// Those that are for a whole task.
    pub notices: Vec<(TaskId, Notice)>,
    /// What the other timers call for. Those have been put back, in case this process does not finish it.
    pub chores: Vec<Chore>,
    /// The queue was only peeked at, so the commit must lock these rows.
    pub is_unlocked: bool,
    pub searched: Vec<Demand>,
    /// A search stopped at its limit.
    pub queue_has_more: bool,
    /// `Some` if the timers were read: the wait for the next one, if there is one.
    pub next_timer: Option<Option<Duration>>,
    /// The tasks whose revisions did not fit in this round. Their jobs must wait for the next.
    pub left_out: HashSet<TaskId>,
}

/// How much of a task must be loaded.
#[derive(Clone, Copy)]
pub(super) enum Need {
    Step(StepId),
    /// A step that may fail or be let go. In a template from 0.1.0 that changes no other.
    Ending(StepId),
    /// A step, and every step that could change when it completes.
    Completion(StepId),
    Whole,
}

pub(super) struct Loader<'a> {
    pub db: &'a mut Connection,
    pub cache: &'a mut TaskCache,
    pub fronts: &'a mut QueueFronts,
    pub templates: &'a TemplateCache,
    pub inputs: &'a InputCache,
    /// Receives the tasks that the search found, so that they are known even if the round fails.
    pub taken: &'a mut Vec<TaskId>,
    pub backstop: Duration,
}

impl Search {
    pub(super) fn new(
        free_slots: &[FreeSlots],
        timers: bool,
        skipped: SkippedTasks,
        must_lock: bool,
    ) -> Self {
        let demand = |slots: &FreeSlots| Demand {
            offer: slots.offer.clone(),
            room: slots.room().min(SEARCH_LIMIT),
            tolerance: slots.tolerance(),
        };
        let queue = free_slots.iter().filter(|slots| slots.may_find_work).map(demand).collect();
        Self { queue, timers, must_lock: must_lock || timers || !skipped.is_empty(), skipped }
    }
}

impl Loader<'_> {
    /// Takes the tasks that a round touches out of the cache, so that a round which fails leaves none half changed.
    ///
    /// If the cache has all that the batch and the due steps need, no task is locked or read. If the queue's rows were
    /// not locked either, the commit is one statement. Otherwise this locks the tasks, and reads what is missing or out
    /// of date.
    pub(super) async fn load(mut self, batch: &[Job], search: &Search) -> Result<(Tasks, DueSteps), Error> {
        let may_peek = !search.must_lock && !search.queue.is_empty() && self.has_cached(batch, &[]);
        let peeked = if may_peek { self.search_without_locks(search).await? } else { None };
        // A peek may have changed the cache.
        let mut due = match peeked.filter(|due| self.has_cached(batch, &due.queued)) {
            Some(due) => due,
            None => self.search(search).await?,
        };
        self.taken.extend(due.queued.iter().map(|row| row.task_id));
        self.taken.extend(due.timers.iter().map(|(timer, _)| timer.task_id));

        let needs: Vec<_> = (batch.iter().filter_map(need))
            .chain(due.queued.iter().map(|row| (row.task_id, Need::Step(row.step))))
            .chain(due.timers.iter().map(|(timer, _)| (timer.task_id, need_of(*timer))))
            .collect();
        if due.is_unlocked || (due.timers.is_empty() && self.has_cached(batch, &due.queued)) {
            let tasks = needs.into_iter().filter_map(|(id, _)| Some((id, self.cache.take(id)?)));
            return Ok((tasks.collect(), due));
        }

        self.db.begin().await?;
        let (mut tasks, left_out) = self.lock(needs.iter().map(|(task, _)| *task).collect(), batch).await?;
        self.leave_out(left_out, &mut due).await?;
        self.read_steps(&mut tasks, needs).await?;
        // A signal for a step that repeats goes to its current round, which only that step names.
        let commands = batch.iter().filter(|job| job.work.command().is_some());
        self.read_steps(&mut tasks, commands.filter_map(need).collect()).await?;
        self.drop_outdated_rows(&mut due, &tasks).await?;
        Ok((tasks, due))
    }

    fn has_cached(&mut self, batch: &[Job], queued: &[QueuedStep]) -> bool {
        batch.iter().all(|job| self.can_plan_from_cache(job))
            && queued.iter().all(|row| self.is_queued_in_cache(row))
    }

    /// Whether the cache is enough to plan this job. It never is for a job that would be refused, because a refusal
    /// writes nothing, and so has no version check.
    fn can_plan_from_cache(&mut self, job: &Job) -> bool {
        let Some((id, need)) = need(job) else { return true };
        self.cache.get(id).is_some_and(|task| {
            let is_awaited = match &job.work {
                Work::Chore { step, result, .. } => result.is_awaited(task, *step),
                work => work.claim().is_some_and(|claim| task.has_claim(claim)),
            };
            is_awaited && need.missing_from(task).is_some_and(|missing| missing.is_empty())
        })
    }

    pub(super) fn is_queued_in_cache(&mut self, row: &QueuedStep) -> bool {
        let step = self.cache.get(row.task_id).and_then(|task| task.step(row.step));
        step.is_some_and(|step| step.state == StepState::Enqueued)
    }

    async fn search(&mut self, search: &Search) -> Result<DueSteps, Error> {
        let mut due = DueSteps { searched: search.queue.clone(), ..DueSteps::default() };
        if !search.queue.is_empty() || search.timers {
            self.db.begin().await?;
        }
        for Demand { offer, room, tolerance } in &search.queue {
            self.fronts.forget();
            let queued = self.db.lock_queued(offer, *room, *tolerance, &search.skipped).await?;
            due.queue_has_more |= queued.len() == *room;
            due.queued.extend(queued);
        }
        if search.timers {
            let timers = self.db.take_due_timers(SEARCH_LIMIT, &search.skipped).await?;
            let next = if timers.len() == SEARCH_LIMIT {
                Some(Duration::ZERO)
            } else {
                self.db.next_timer().await?
            };
            due.next_timer = Some(next);
            due.timers.extend(timers.into_iter().map(|timer| (timer, None)));
        }
        Ok(due)
    }

    async fn lock(
        &mut self,
        ids: BTreeSet<TaskId>,
        batch: &[Job],
    ) -> Result<(Tasks, HashSet<TaskId>), Error> {
        let mut rows = self.db.lock_tasks(&Vec::from_iter(ids)).await?;
        // The oldest job comes first, so that none is left out for ever.
        let oldest = batch.iter().find_map(need).map(|(task, _)| task);
        rows.sort_by_key(|row| (Some(row.id) != oldest, row.rank));
        self.tasks_from_rows(rows).await
    }

    /// Opens tasks in order, until their revisions take all that a round may hold. Also returns those that it left out.
    pub(super) async fn tasks_from_rows(
        &mut self,
        rows: Vec<StoredTask>,
    ) -> Result<(Tasks, HashSet<TaskId>), Error> {
        let (mut tasks, mut left_out, mut held) =
            (Tasks::new(), HashSet::new(), self.cache.revisions_of_round());
        for row in rows {
            if !held.has_room_for(RevisionHash(row.revision)) {
                left_out.insert(row.id);
            } else if !tasks.contains_key(&row.id) {
                let task = self.task_from_row(row).await?;
                held.add(&task.header.revision);
                tasks.insert(task.header.id, task);
            }
        }
        Ok((tasks, left_out))
    }

    /// Leaves the due steps of these tasks to the next round.
    async fn leave_out(&mut self, tasks: HashSet<TaskId>, due: &mut DueSteps) -> Result<(), Error> {
        due.queue_has_more |= due.queued.extract_if(.., |row| tasks.contains(&row.task_id)).count() > 0;
        let timers = due.timers.extract_if(.., |(timer, _)| tasks.contains(&timer.task_id));
        let timers: Vec<_> = timers.map(|(timer, _)| timer).collect();
        if !timers.is_empty() {
            due.next_timer = Some(Some(Duration::ZERO));
        }
        due.left_out = tasks;
        self.db.postpone(&timers, Duration::ZERO).await
    }

    /// The task with as many of its steps as are known without a read.
    async fn task_from_row(&mut self, row: StoredTask) -> Result<Task, Error> {
        if let Some(task) = self.cache.take(row.id).filter(|task| task.version == row.version) {
            return Ok(task);
        }
        if let Some(context) = row.context {
            self.inputs.put(InputKey::Context(row.id), Payload::stored(context.0).into());
        }
        let header = TaskHeader {
            id: row.id,
            correlation_id: row.correlation_id,
            revision: self.templates.revision_via(self.db, RevisionHash(row.revision)).await?,
            rank: row.rank,
            created_at: row.created_at,
            traceparent: row.traceparent.map(Into::into),
            parent: row.details.and_then(|details| details.parent),
        };
        let mut task = Task::stored(header, row.version, row.counts, row.flags);
        task.last_command = row.last_command;
        Ok(with_derived_steps(task))
    }

    pub(super) async fn read_steps(
        &mut self,
        tasks: &mut Tasks,
        needs: Vec<(TaskId, Need)>,
    ) -> Result<(), Error> {
        let (mut whole, mut wanted) = (Vec::new(), Vec::new());
        for (id, need) in needs {
            let Some(task) = tasks.get_mut(&id).filter(|task| !task.is_fully_loaded()) else { continue };
            // Reopening a task that timed out restarts each of its batches.
            let needs_all = task.flags.contains(TaskFlags::TIMED_OUT) || task.is_small();
            let Some(missing) = need.missing_from(task).filter(|_| !needs_all) else {
                whole.push(id);
                task.mark_fully_loaded();
                continue;
            };
            for step in missing {
                // Overwritten below if the step has a history.
                task.put_step(step, Step::initial(&task.header.revision, step), None);
                wanted.push((id, step));
            }
        }
        for row in self.db.all_steps(&whole).await?.into_iter().chain(self.db.steps(&wanted).await?) {
            match tasks.get_mut(&row.task_id) {
                Some(task) if row.step.version <= task.version => task.put_step(row.id, row.step, row.batch),
                // It is not locked, and has changed since it was read.
                _ => drop(tasks.remove(&row.task_id)),
            }
        }
        Ok(())
    }

    /// Drops the queue and timer rows whose steps have moved on, sorts out the notices and the chores, and reads the
    /// early signals that the other timers need.
    async fn drop_outdated_rows(&mut self, due: &mut DueSteps, tasks: &Tasks) -> Result<(), Error> {
        let step = |task, step| tasks.get(&task).and_then(|task| task.step(step));
        let is_left_over = |row: &mut QueuedStep| {
            step(row.task_id, row.step).is_none_or(|step| step.state != StepState::Enqueued)
        };
        self.db.discard_queued(&due.queued.extract_if(.., is_left_over).collect::<Vec<_>>()).await?;

        let mut postponed = Vec::new();
        for (timer, _) in mem::take(&mut due.timers) {
            let Some(task) = tasks.get(&timer.task_id) else { continue };
            if let Some(notice) = timer.notice().filter(|notice| !matches!(notice, Notice::Check(_))) {
                due.notices.push((timer.task_id, notice));
            } else if let Some(chore) = Chore::on(timer, task) {
                due.chores.push(chore);
                postponed.push(timer);
            } else if let Some(step) = task.step(timer.step).filter(|step| step.version == timer.version) {
                let signal = match step.signalled {
                    true => Some(self.db.early_signal(timer.task_id, timer.step).await?),
                    false => None,
                };
                due.timers.push((timer, signal));
            }
        }
        self.db.postpone(&postponed, self.backstop).await
    }
}

impl Need {
    /// `None` if it is the whole task.
    fn missing_from(self, task: &Task) -> Option<Vec<StepId>> {
        match self {
            Self::Step(step) => task.steps_to_load(step, false),
            Self::Ending(step) => task.steps_to_load(step, task.header.revision.has_workflows()),
            Self::Completion(step) => task.steps_to_load(step, true),
            Self::Whole => None,
        }
    }
}

/// `None` for a new task.
fn need(Job { work, .. }: &Job) -> Option<(TaskId, Need)> {
    let need = match work.step() {
        Some(step) if work.may_complete_its_step() => Need::Completion(step),
        Some(step) => Need::Ending(step),
        None => work.command()?.command.only_step().map_or(Need::Whole, Need::Completion),
    };
    Some((work.task(), need))
}

fn need_of(timer: DueTimer) -> Need {
    match timer.notice() {
        None => Need::Completion(timer.step),
        Some(Notice::Check(step)) => Need::Step(step),
        Some(_) => Need::Whole,
    }
}
