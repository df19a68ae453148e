//! What follows a round that is durable: it answers callers, notifies workers and updates the caches.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};

use super::committer::Committer;
use super::load::DueSteps;
use super::pending::Job;
use super::plan::Plan;
use super::rounds::Round;
use super::work::{ChoreResult, Work};
use super::workers::WorkerNotice;
use crate::messaging::Hints;
use crate::orchestrator::common::{Chore, catch_panic};
use crate::orchestrator::telemetry::log_changes;
use crate::orchestrator::waiting::CachedHistory;
use crate::store::{CommitConflict, CommitResult, InputKey, NewTask, QueuedStep};
use crate::workflow::{ReportStatus, StepTable, TaskChanges};

impl Committer {
    pub(super) fn settle(&mut self, round: Round, result: CommitResult) {
        let Round { batch, mut plan, due, newest_connection, .. } = round;
        self.note_success();
        self.settle_queue(&plan, &due, &result);
        due.chores.into_iter().for_each(|chore| self.context.chores.push(chore));

        let unanswered = batch.into_iter().filter_map(|job| self.answer(job, &mut plan, &result)).collect();
        self.pending.put_back(unanswered);
        for changes in plan.changes {
            let task_uuid = changes.task.header.id;
            if !result.refused.contains_key(&task_uuid)
                && let Err(error) = catch_panic(|| self.after_commit(changes, result.at))
            {
                tracing::error!(%task_uuid, error, "a task's changes are stored, but were not announced");
                self.context.wakeups.wake_all(Hints::EVERYTHING);
            }
        }
        for (session, grant) in plan.grants {
            if result.refused.contains_key(&grant.claim.task) {
                self.workers.release(session, grant.claim);
            } else {
                self.workers.tell(session, WorkerNotice::Run(grant));
            }
        }
        if newest_connection != self.newest_connection {
            self.clear_caches();
        }
    }

    /// Notes what the round has left in the queue, and tells the other processes if they may not know of it.
    fn settle_queue(&mut self, plan: &Plan, due: &DueSteps, result: &CommitResult) {
        let was_refused = |task| result.refused.contains_key(&task);
        let has_lost_steps = due.queued.iter().any(|row| was_refused(row.task_id));
        let stored = plan.changes.iter().filter(|changes| !was_refused(changes.task.header.id));
        self.fronts.apply(stored.clone());
        if !due.is_unlocked && !due.searched.is_empty() {
            let was_taken = |row: &QueuedStep| {
                plan.changes_to(row.task_id).is_some_and(|changes| changes.steps.contains_key(&row.step))
            };
            self.fronts.note_locking_search(due.queued.iter().any(was_taken));
        } else if has_lost_steps {
            self.fronts.note_lost_step();
        }

        if plan.leaves_steps_queued || due.queue_has_more || has_lost_steps {
            self.workers.expect_queued_work();
            // They may have passed over the rows that this round locked. What it only peeked at is no news.
            let mut steps = stored.flat_map(|changes| changes.steps.values());
            if !due.is_unlocked || has_lost_steps || steps.any(|it| it.enters() == Some(StepTable::Queue)) {
                self.context.wakeups.wake_others(Hints::QUEUE);
            }
        }
    }

    /// Answers a job's sender. Returns the job if it must wait for another round.
    fn answer(&mut self, job: Job, plan: &mut Plan, result: &CommitResult) -> Option<Job> {
        let changed_elsewhere = |task| result.refused.get(&task) == Some(&CommitConflict::ChangedElsewhere);
        let is_repeat = |task: &Arc<NewTask>| {
            plan.created.get(&task.header.id).is_some_and(|first| !Arc::ptr_eq(first, task))
        };
        if (job.work.step().is_some() && changed_elsewhere(job.work.task()))
            || matches!(&job.work, Work::Create(task, _) if is_repeat(task))
            || job.work.command().is_some_and(|request| !plan.answers.contains_key(&request.token))
        {
            return Some(job);
        }
        match job.work {
            Work::Create(task, caller) if !plan.created.contains_key(&task.header.id) => {
                caller.answer(Ok(Err(CommitConflict::AlreadyCreated)));
            }
            Work::Create(task, caller) => match result.refused.get(&task.header.id) {
                Some(conflict) => caller.answer(Ok(Err(*conflict))),
                None => {
                    self.note_creation(&task, caller.waited());
                    let changes = plan.changes_to(task.header.id).expect("the plan created it");
                    caller.answer(Ok(Ok(CachedHistory::first(changes, result.at))));
                }
            },
            Work::Command(request, caller) => caller.answer(plan.answers.remove(&request.token)?),
            Work::Report { session, claim, report, arrived_at } => {
                let status = plan.report_statuses.get(&claim).copied();
                if let Some((status, changes)) = status.zip(plan.changes_to(claim.task)) {
                    let revision = &changes.task.header.revision;
                    self.context.metrics.count_report(revision, &report, status, arrived_at.elapsed());
                }
                self.workers
                    .tell(session, WorkerNotice::Settled(claim, status.unwrap_or(ReportStatus::Stale)));
            }
            Work::Chore { result: ChoreResult::Evaluated { child: Some(child), .. }, .. }
                if plan.created.contains_key(&child.header.id) =>
            {
                self.note_creation(&child, child.header.age_at(Utc::now()));
            }
            Work::ReleaseClaim(_) | Work::WorkerLost(_) | Work::Chore { .. } => {}
        }
        None
    }

    fn note_creation(&self, task: &NewTask, took: Duration) {
        self.context.inputs.put(InputKey::Context(task.header.id), task.context.clone().into());
        self.context.metrics.count_creation(&task.header.revision, took);
    }

    fn after_commit(&mut self, changes: TaskChanges, at: DateTime<Utc>) {
        self.context.metrics.count_changes(&changes);
        log_changes(&changes);
        self.context.inputs.remember(&changes);
        self.context.waiters.record_commit(&changes, at);
        if changes.event_sources().next().is_some() {
            self.context.wakeups.outbox.notify_one();
        }
        Chore::after(&changes).for_each(|chore| self.context.chores.push(chore));
        let TaskChanges { task, from, steps, notices, .. } = changes;
        let timers = steps.values().map(|change| change.timer).chain(notices.iter().map(|sent| sent.due));
        if let Some(soonest) = timers.flatten().map(|due| due.delay(at)).min() {
            self.set_timer(soonest);
            self.context.wakeups.wake_others(Hints::TIMERS);
        }
        if steps.values().any(|change| change.revokes_claim()) {
            self.context.wakeups.wake_all(Hints::CLAIMS);
        }
        let (id, state) = (task.header.id, task.state());
        if !state.is_stopped() {
            self.tasks.put(task);
        } else if state != from {
            // A parent is about to read its child's results.
            if task.header.parent.is_none() {
                self.context.inputs.forget(&task.header);
            }
            // No hint is sent if the task's creator waited here, or is a parent that waits. Waiters on other processes
            // are then rare, and they poll every second.
            let is_awaited_by_parent = task.header.parent.is_some_and(|parent| parent.waits);
            if !self.context.waiters.release(id) && !is_awaited_by_parent {
                self.context.wakeups.wake_others(Hints::STOPPED);
            }
        }
    }
}
