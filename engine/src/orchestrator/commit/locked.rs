//! Tasks that another transaction has kept locked, such as a person's in `psql`. Their work waits here, so that rounds
//! go on without it.
//!
//! Reports give back their share of the inbox, and have a budget of their own. Past that they are dropped. Their workers
//! still have them, and send them again on the new stream that they are made to open once the task is free. A
//! chore comes back by its timer.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use tokio::time::Instant;

use super::pending::Job;
use super::work::Work;
use super::workers::SessionId;
use crate::store;
use crate::workflow::{Claim, TaskId};

const CHECK_INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct LockedTasks {
    tasks: HashMap<TaskId, Parked>,
    bytes: usize,
    max_bytes: usize,
    checked_at: Option<Instant>,
}

/// The work that waits for one task.
#[derive(Default)]
pub(super) struct Parked {
    pub jobs: Vec<Job>,
    /// The workers whose reports were dropped.
    pub must_resend: HashSet<SessionId>,
    claims: HashSet<Claim>,
    bytes: usize,
}

impl LockedTasks {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self { tasks: HashMap::new(), bytes: 0, max_bytes, checked_at: None }
    }

    pub(super) fn ids(&self) -> Vec<TaskId> {
        self.tasks.keys().copied().collect()
    }

    pub(super) fn next_check(&self) -> Option<Instant> {
        self.checked_at.filter(|_| !self.tasks.is_empty()).map(|at| at + CHECK_INTERVAL)
    }

    /// Replaces the set of locked tasks. Returns the work of those that have left it.
    pub(super) fn update(&mut self, locked: &HashSet<TaskId>, now: Instant) -> Vec<Parked> {
        self.checked_at = Some(now);
        let freed = self.tasks.extract_if(|task, _| !locked.contains(task));
        let freed: Vec<_> = freed.map(|(_, parked)| parked).collect();
        self.bytes -= freed.iter().map(|parked| parked.bytes).sum::<usize>();
        locked.iter().for_each(|task| _ = self.tasks.entry(*task).or_default());
        freed
    }

    /// Keeps the job if its task is locked, and returns it if not.
    pub(super) fn park(&mut self, job: Job) -> Option<Job> {
        let Some(parked) = self.tasks.get_mut(&job.work.task()) else { return Some(job) };
        if job.work.step().is_none() {
            parked.jobs.push(job);
            return None;
        }
        let (is_new, weight) =
            (job.work.claim().is_none_or(|claim| parked.claims.insert(claim)), job.work.weight());
        let session = if let Work::Report { session, .. } = job.work { Some(session) } else { None };
        // A claim's release or loss is kept only if nothing has come for that claim, since maintenance sends it again at
        // every pass, and since it would undo a report that was dropped.
        if (is_new || session.is_some()) && self.bytes + weight <= self.max_bytes {
            (self.bytes, parked.bytes) = (self.bytes + weight, parked.bytes + weight);
            parked.jobs.push(Job::new(job.work, None));
        } else {
            parked.must_resend.extend(session);
        }
        None
    }

    /// Fails the callers who have waited too long.
    pub(super) fn fail_overdue(&mut self) {
        for (task, parked) in &mut self.tasks {
            for job in parked.jobs.extract_if(.., |job| job.is_overdue()) {
                job.work.fail(store::Error::TaskLocked(task.0).into());
            }
        }
    }
}
