//! What follows a round that failed. An outage is waited out. If the round's own content may be at fault,
//! the rounds that follow corner the item, so that it alone suffers.

use std::mem;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Committer;
use super::rounds::Round;
use super::shunned::Suspect;
use crate::messaging::Hints;
use crate::orchestrator::backlog::Job;
use crate::orchestrator::work::{Report, Work};
use crate::store::Error;
use crate::workflow::{Failure, TaskId};

pub(super) const FIRST_RETRY: Duration = Duration::from_millis(10);
const SLOWEST_RETRY: Duration = Duration::from_secs(1);

/// How the next round is run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scrutiny {
    Usual,
    /// It takes nothing from the queue or the timers, and the server times it. So if it is refused, or is too
    /// slow, that can only be the batch's fault.
    Isolating,
    /// The same, for one job that was too slow alone, and with more time.
    LastChance,
}

impl Scrutiny {
    /// For [`Connection::begin_watched`](crate::store::Connection::begin_watched).
    pub(super) fn patience(self) -> Option<u32> {
        match self {
            Self::Usual => None,
            Self::Isolating => Some(1),
            Self::LastChance => Some(6),
        }
    }
}

impl Committer {
    /// Sending a batch again is safe even if it did commit: ids and tokens were fixed before the first try.
    pub(super) async fn recover(&mut self, mut batch: Vec<Job>, mut taken: Vec<TaskId>, error: Error) {
        // Rounds that fail together count as one.
        while let Some((round, receipt)) = self.rounds.next_stored().await {
            match receipt {
                Ok(receipt) => self.settle(round, receipt),
                Err(_) => {
                    let (jobs, tasks) = self.abandon(round);
                    batch.extend(jobs);
                    taken.extend(tasks);
                }
            }
        }
        if self.scrutiny == Scrutiny::Usual {
            self.taken = taken;
        }
        // What it searched for is still due. And if it did commit, nobody has heard of what it queued or finished.
        self.shared.tell_all(Hints::EVERYTHING);
        self.try_again(batch, error).await;
    }

    /// Takes back what was set aside for a round that failed. Returns its batch, and the tasks that it took.
    pub(super) fn abandon(&mut self, round: Round) -> (Vec<Job>, Vec<TaskId>) {
        round.plan.grants.iter().for_each(|(session, grant)| self.roster.release(*session, grant.claim));
        (round.batch, round.taken)
    }

    async fn try_again(&mut self, batch: Vec<Job>, error: Error) {
        if let Error::Revision(hash) = error
            && !self.shunned.contains(Suspect::Revision(hash))
        {
            tracing::error!(%error, "this process leaves the tasks of one revision to others");
            self.shunned.add(Suspect::Revision(hash), Instant::now(), rand::random());
            return self.backlog.put_back(batch);
        }
        let has_suspects = !batch.is_empty() || (!self.taken.is_empty() && self.shunned.has_room());
        if has_suspects && error.is_caused_by_data() {
            return self.corner(batch, &error);
        }

        tracing::warn!(%error, items = batch.len(), "a commit failed, and will be tried again");
        if has_suspects && (error.is_too_slow() || matches!(error, Error::Deadline)) {
            self.corner(batch, &error);
        } else {
            self.taken.clear();
            self.backlog.put_back(batch);
        }
        self.backlog.turn_away_overdue(&error);
        if self.retry_delay == SLOWEST_RETRY {
            self.shared.note_commits(Some(&error));
        }
        sleep(self.retry_delay).await;
        self.retry_delay = (self.retry_delay * 2).min(SLOWEST_RETRY);
    }

    /// If the batch went through once it was alone, the fault lay in what its round had taken besides.
    pub(super) fn note_success(&mut self) {
        self.retry_delay = FIRST_RETRY;
        self.backlog.widen();
        self.shared.note_commits(None);
        let mut taken = mem::take(&mut self.taken);
        if mem::replace(&mut self.scrutiny, Scrutiny::Usual) != Scrutiny::Usual && !taken.is_empty() {
            taken.sort();
            taken.dedup();
            let (task_uuid, tasks) = (taken[0], taken.len());
            tracing::warn!(%task_uuid, tasks, "the due steps that a failed commit had taken are left for later");
            for task in taken {
                self.shunned.add(Suspect::Task(task), Instant::now(), rand::random());
            }
        }
    }

    fn corner(&mut self, mut batch: Vec<Job>, error: &Error) {
        let failed = mem::replace(&mut self.scrutiny, Scrutiny::Isolating);
        if failed == Scrutiny::Usual {
            if error.is_caused_by_data() {
                tracing::warn!(%error, items = batch.len(), "a commit was refused, and its items will be tried apart");
            }
            return self.backlog.put_back(batch);
        }
        self.taken.clear();
        self.backlog.narrow(batch.len());
        if batch.len() == 1 {
            match (failed, error.is_too_slow()) {
                (Scrutiny::Isolating, true) => self.scrutiny = Scrutiny::LastChance,
                // Silence proves nothing against the job: a server that is there would have said so.
                _ if matches!(error, Error::Deadline) => {}
                _ => batch = batch.into_iter().filter_map(|job| fail_alone(job, error)).collect(),
            }
        }
        self.backlog.put_back(batch);
    }
}

/// Deals with the one job that the database will not take. Returns what to try in its place.
fn fail_alone(mut job: Job, error: &Error) -> Option<Job> {
    if let Work::Report { report, .. } = &mut job.work
        && !report.failure().is_some_and(Failure::is_unstorable)
        && !matches!(error, Error::Revision(_))
    {
        let fault = match error.is_too_slow() {
            true => "took too long to store; make it smaller, or raise TASKER_DATABASE_TIMEOUT".into(),
            false => format!("was refused by the database: {error}"),
        };
        *report = Report::Finished(Failure::unstorable(fault).into());
        return Some(job);
    }
    job.work.give_up(crate::orchestrator::Error::Unstorable(error.to_string()));
    None
}
