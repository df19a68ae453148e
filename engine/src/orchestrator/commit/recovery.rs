//! What follows a round that failed. After an outage, the round is retried. If it waited for a locked task, it is
//! retried without that task. If its own content may be at fault, the batch is bisected until the bad item is found, so
//! that only that item fails.

use std::collections::HashSet;
use std::mem;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::committer::Committer;
use super::locked::Parked;
use super::pending::Job;
use super::quarantine::Suspect;
use super::rounds::Round;
use crate::messaging::Hints;
use crate::orchestrator::common;
use crate::store::Error;
use crate::workflow::{Failure, TaskId};

pub(super) const FIRST_RETRY: Duration = Duration::from_millis(10);
const SLOWEST_RETRY: Duration = Duration::from_secs(1);

/// How the next round is run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IsolationMode {
    Off,
    /// It takes nothing from the queue or the timers, and has a statement timeout. So an error or a timeout can only be
    /// the batch's fault.
    Bisecting,
    /// Like `Bisecting`, but with a longer timeout, for one job that timed out alone.
    FinalTry,
}

impl IsolationMode {
    /// For [`Connection::begin_with_server_timeouts`](crate::store::Connection::begin_with_server_timeouts).
    pub(super) fn timeout_factor(self) -> Option<u32> {
        match self {
            Self::Off => None,
            Self::Bisecting => Some(1),
            Self::FinalTry => Some(6),
        }
    }
}

impl Committer {
    /// Retrying a batch is safe even if it did commit. Task ids and command tokens stay the same, and a repeated report
    /// is recognised by its claim. New claims get new tokens; a lease renewal releases any that no worker received.
    pub(super) async fn recover(&mut self, mut batch: Vec<Job>, mut taken: Vec<TaskId>, error: Error) {
        // Rounds that fail together count as one.
        while let Some((round, result)) = self.rounds.next_stored().await {
            match result {
                Ok(result) => self.settle(round, result),
                Err(_) => {
                    let (jobs, tasks) = self.abandon(round);
                    batch.extend(jobs);
                    taken.extend(tasks);
                }
            }
        }
        if self.isolation == IsolationMode::Off {
            self.taken = taken;
        }
        // The steps that it searched for are still due. And if it did commit, no hint was sent for its changes.
        self.context.wakeups.wake_all(Hints::EVERYTHING);
        self.try_again(batch, error).await;
    }

    /// Frees the slots that a failed round reserved. Returns its batch, and the tasks that it took.
    pub(super) fn abandon(&mut self, round: Round) -> (Vec<Job>, Vec<TaskId>) {
        round.plan.grants.iter().for_each(|(session, grant)| self.workers.release(*session, grant.claim));
        (round.batch, round.taken)
    }

    async fn try_again(&mut self, mut batch: Vec<Job>, error: Error) {
        if error.is_lock_timeout() {
            self.pending.put_back(mem::take(&mut batch));
            // Whoever locked one task may have locked many, and finding each by a timeout would take a second.
            let upcoming = self.context.db.upcoming_tasks().await.unwrap_or_default();
            let tasks = self.pending.tasks().chain(self.taken.drain(..)).chain(upcoming).collect();
            if self.check_locks(tasks).await {
                // The work that waits is committed first, with no search that could meet another lock.
                self.isolation =
                    if self.pending.is_empty() { IsolationMode::Off } else { IsolationMode::Bisecting };
                return self.pending.fail_overdue(&error);
            }
        }
        if let Some(hash) = error.unreadable_revision()
            && !self.quarantine.contains(Suspect::Revision(hash))
        {
            tracing::error!(%error, "this process leaves the tasks of one revision to others");
            self.quarantine.add(Suspect::Revision(hash), Instant::now(), rand::random());
            return self.pending.put_back(batch);
        }
        let has_suspects = !batch.is_empty() || (!self.taken.is_empty() && self.quarantine.has_room());
        if has_suspects && error.is_caused_by_data() {
            return self.bisect(batch, &error);
        }

        tracing::warn!(%error, items = batch.len(), "a commit failed, and will be tried again");
        if has_suspects && (error.is_too_slow() || matches!(error, Error::Deadline)) {
            self.bisect(batch, &error);
        } else {
            self.taken.clear();
            self.pending.put_back(batch);
        }
        self.pending.fail_overdue(&error);
        if self.retry_delay == SLOWEST_RETRY {
            self.context.health.set_commit_error(Some(&error));
        }
        sleep(self.retry_delay).await;
        self.retry_delay = (self.retry_delay * 2).min(SLOWEST_RETRY);
    }

    /// Parks the work of each task that another transaction has locked, and resumes that of the tasks which are free
    /// again. Returns whether one of `tasks` is newly found locked. No round may be in flight, or its locks would count.
    pub(super) async fn check_locks(&mut self, tasks: Vec<TaskId>) -> bool {
        let known = self.locked.ids();
        let locked = self.context.db.locked_among(&[&known[..], &tasks].concat()).await;
        // The next round meets the same error, and reports it.
        let locked = locked.unwrap_or_else(|_| known.iter().copied().collect());
        let known: HashSet<_> = known.into_iter().collect();
        let found: Vec<_> = locked.difference(&known).collect();
        for Parked { jobs, must_resend, .. } in self.locked.update(&locked, Instant::now()) {
            self.pending.put_back(jobs);
            must_resend.into_iter().for_each(|session| drop(self.workers.leave(session)));
            self.context.wakeups.wake_local(Hints::EVERYTHING);
        }
        if let Some(task_uuid) = found.first() {
            let tasks = found.len();
            tracing::warn!(%task_uuid, tasks, "another transaction keeps tasks locked, so their work waits");
            self.pending.filter_map(|job| self.locked.park(job));
        }
        self.locked.fail_overdue();
        !found.is_empty()
    }

    /// If the batch committed on its own, the fault was in the tasks that its round took from the queue or the timers.
    pub(super) fn note_success(&mut self) {
        self.retry_delay = FIRST_RETRY;
        self.pending.double_batch_limit();
        self.context.health.set_commit_error(None);
        let mut taken = mem::take(&mut self.taken);
        if mem::replace(&mut self.isolation, IsolationMode::Off) != IsolationMode::Off && !taken.is_empty() {
            taken.sort();
            taken.dedup();
            let (task_uuid, tasks) = (taken[0], taken.len());
            tracing::warn!(%task_uuid, tasks, "the due steps that a failed commit had taken are left for later");
            for task in taken {
                self.quarantine.add(Suspect::Task(task), Instant::now(), rand::random());
            }
        }
    }

    fn bisect(&mut self, mut batch: Vec<Job>, error: &Error) {
        let failed = mem::replace(&mut self.isolation, IsolationMode::Bisecting);
        if failed == IsolationMode::Off {
            if error.is_caused_by_data() {
                tracing::warn!(%error, items = batch.len(), "a commit was refused, and its items will be retried in smaller batches");
            }
            return self.pending.put_back(batch);
        }
        self.taken.clear();
        self.pending.halve_batch_limit(batch.len());
        if batch.len() == 1 {
            match (failed, error.is_too_slow()) {
                (IsolationMode::Bisecting, true) => self.isolation = IsolationMode::FinalTry,
                // No answer at all is an outage, and not the job's fault: a live server would have reported its own
                // timeout.
                _ if matches!(error, Error::Deadline) => {}
                _ => batch = batch.into_iter().filter_map(|job| fail_alone(job, error)).collect(),
            }
        }
        self.pending.put_back(batch);
    }
}

/// Fails the one job that the database rejects. Returns a job to commit in its place, if there is one.
fn fail_alone(mut job: Job, error: &Error) -> Option<Job> {
    let failure = Failure::unstorable(match error.is_too_slow() {
        true => "took too long to store; make it smaller, or raise TASKER_DATABASE_TIMEOUT".into(),
        false => format!("was refused by the database: {error}"),
    });
    if error.unreadable_revision().is_none() && job.work.replace_outcome(failure) {
        return Some(job);
    }
    job.work.fail(common::Error::Unstorable(error.to_string()));
    None
}
