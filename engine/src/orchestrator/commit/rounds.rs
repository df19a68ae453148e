//! The rounds that PostgreSQL is storing.

use std::collections::VecDeque;
use std::time::Instant;
use std::{future, mem};

use tokio_util::task::AbortOnDropHandle;

use super::load::DueSteps;
use super::pending::Job;
use super::plan::Plan;
use super::work::Work;
use crate::orchestrator::common::resume_panic;
use crate::store::{CommitResult, Connection, Error};
use crate::workflow::TaskId;

pub(super) struct Round {
    pub batch: Vec<Job>,
    /// The tasks that it took from the queue and the timers.
    pub taken: Vec<TaskId>,
    pub plan: Plan,
    pub due: DueSteps,
    /// The committer's newest connection when the round began.
    pub newest_connection: Instant,
}

type Storing = AbortOnDropHandle<Result<CommitResult, Error>>;

pub(super) struct Rounds {
    /// How many rounds may be in flight at once.
    limit: usize,
    /// Oldest first.
    in_flight: VecDeque<(Round, Storing)>,
}

impl Rounds {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, in_flight: VecDeque::new() }
    }

    pub(super) fn any_in_flight(&self) -> bool {
        !self.in_flight.is_empty()
    }

    /// Whether another round may begin. A round that has ended must be settled first, since its callers are waiting.
    /// So must one that has not locked its queue rows, since the next would take the same steps.
    pub(super) fn have_room(&self) -> bool {
        let has_ended = self.in_flight.front().is_some_and(|(_, storing)| storing.is_finished());
        let has_peeked =
            self.in_flight.iter().any(|(round, _)| round.due.is_unlocked && !round.due.queued.is_empty());
        !has_ended && !has_peeked && self.in_flight.len() < self.limit
    }

    /// Whether a round in flight is changing the task that `work` is for.
    pub(super) fn are_changing_task_of(&self, work: &Work) -> bool {
        self.in_flight.iter().any(|(round, _)| round.plan.changes_to(work.task()).is_some())
    }

    /// Stores the round on a Tokio task of its own, since the next round may wait for this one's locks.
    pub(super) fn store(&mut self, mut round: Round, mut db: Connection) {
        let mut rows = mem::take(&mut round.plan.rows);
        rows.must_lock_queue = round.due.is_unlocked;
        let storing = tokio::spawn(async move {
            let result = db.write(rows).await?;
            db.commit().await?;
            Ok(result)
        });
        self.in_flight.push_back((round, AbortOnDropHandle::new(storing)));
    }

    /// Waits for the oldest round to end. It is cancel-safe.
    pub(super) async fn next_stored(&mut self) -> Option<(Round, Result<CommitResult, Error>)> {
        let (_, storing) = self.in_flight.front_mut()?;
        let Ok(result) = storing.await.map_err(resume_panic) else { return future::pending().await };
        let (round, _) = self.in_flight.pop_front()?;
        Some((round, result))
    }
}
