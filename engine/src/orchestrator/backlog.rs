use std::collections::VecDeque;
use std::time::Duration;

use super::Error;
use super::inbox::Share;
use super::work::Work;
use crate::store;

/// About 500 small items. A larger commit would save nothing more, and workers would stand idle while it is made.
const BATCH_BYTES: usize = 2 << 20;

/// How long a caller waits for the database before being told to try again.
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Job {
    pub work: Work,
    _share: Share,
}

/// Work that waits for a commit, oldest first.
pub(super) struct Backlog {
    jobs: VecDeque<Job>,
    /// Halved when a batch fails and doubled when one commits, which corners a bad item in a few rounds.
    batch_limit: usize,
}

impl Backlog {
    pub(super) fn new() -> Self {
        Self { jobs: VecDeque::new(), batch_limit: usize::MAX }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub(super) fn push(&mut self, work: Work, share: Share) {
        self.jobs.push_back(Job { work, _share: share });
    }

    /// Takes what is waiting, and never waits for more.
    pub(super) fn next_batch(&mut self) -> Vec<Job> {
        let mut bytes = 0;
        let fits = |job: &&Job| {
            let room_left = bytes < BATCH_BYTES;
            bytes += job.work.weight();
            room_left
        };
        let count = self.jobs.iter().take(self.batch_limit).take_while(fits).count();
        self.jobs.drain(..count).collect()
    }

    /// Puts jobs back at the front, in their order: a result must stay ahead of whatever would undo its claim.
    pub(super) fn put_back(&mut self, jobs: Vec<Job>) {
        jobs.into_iter().rev().for_each(|job| self.jobs.push_front(job));
    }

    pub(super) fn widen(&mut self) {
        self.batch_limit = self.batch_limit.saturating_mul(2);
    }

    pub(super) fn narrow(&mut self, failed_size: usize) {
        self.batch_limit = failed_size.div_ceil(2).max(1);
    }

    /// Answers the callers who have waited too long. Results are kept for as long as it takes.
    pub(super) fn turn_away_overdue(&mut self, cause: &store::Error) {
        for job in std::mem::take(&mut self.jobs) {
            if job.work.asked_at().is_some_and(|asked| asked.elapsed() > PATIENCE) {
                job.work.give_up(Error::Unavailable(cause.to_string()));
            } else {
                self.jobs.push_back(job);
            }
        }
    }
}
