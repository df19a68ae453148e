//! The rounds that PostgreSQL is storing, and the connections that they go by.

use std::collections::VecDeque;
use std::future;
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

use crate::orchestrator::backlog::Job;
use crate::orchestrator::load::Found;
use crate::orchestrator::pass_on_panic;
use crate::orchestrator::plan::Plan;
use crate::orchestrator::work::Work;
use crate::store::{Connection, Database, Error, Receipt, Rows};
use crate::workflow::TaskId;

/// A connection that has rested this long goes first, so that no firewall takes the spare one for abandoned.
const LONGEST_REST: Duration = Duration::from_secs(5);

pub(super) struct Round {
    pub batch: Vec<Job>,
    /// The tasks that it took from the queue and the timers.
    pub taken: Vec<TaskId>,
    pub plan: Plan,
    pub found: Found,
}

type Storing = AbortOnDropHandle<Result<(Receipt, Connection), Error>>;

pub(super) struct Rounds {
    /// How many may be under way at once.
    limit: usize,
    /// Oldest first.
    under_way: VecDeque<(Round, Storing)>,
    /// Longest at rest first. Keeping them saves the round trips with which a pool tests its connections.
    resting: VecDeque<(Connection, Instant)>,
}

impl Rounds {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, under_way: VecDeque::new(), resting: VecDeque::new() }
    }

    pub(super) fn are_under_way(&self) -> bool {
        !self.under_way.is_empty()
    }

    /// Not while one has ended, and its callers wait to hear of it.
    pub(super) fn have_room(&self) -> bool {
        let has_ended = self.under_way.front().is_some_and(|(_, storing)| storing.is_finished());
        !has_ended && !self.resting.is_empty() && self.are_connected()
    }

    /// Whether one of them is changing the task that `work` is for.
    pub(super) fn stand_before(&self, work: &Work) -> bool {
        self.under_way.iter().any(|(round, _)| round.plan.changes_to(work.task()).is_some())
    }

    pub(super) fn are_connected(&self) -> bool {
        self.under_way.len() + self.resting.len() == self.limit
            && !self.resting.iter().any(|(connection, _)| connection.is_retired())
    }

    /// Replaces every connection at once, so that all lead to one server. No round may be under way.
    pub(super) async fn connect(&mut self, db: &Database) -> Result<(), Error> {
        self.resting.clear();
        for _ in 0..self.limit {
            self.resting.push_back((db.connect_reserved().await?, Instant::now()));
        }
        Ok(())
    }

    /// As a rule the one that was used last, since its backend is warm.
    pub(super) fn take_connection(&mut self) -> Connection {
        let overdue = self.resting.pop_front_if(|(_, since)| since.elapsed() > LONGEST_REST);
        overdue.or_else(|| self.resting.pop_back()).expect("a round begins only if there is room").0
    }

    /// On a task of its own, since the next round may wait for this one's locks.
    pub(super) fn store(&mut self, round: Round, mut db: Connection) {
        let mut rows =
            Rows::of(round.plan.created.values().map(AsRef::as_ref).collect(), &round.plan.changes);
        rows.must_lock_queue = round.found.is_unlocked;
        let storing = tokio::spawn(async move {
            let receipt = db.write(rows).await?;
            db.commit().await?;
            Ok((receipt, db))
        });
        self.under_way.push_back((round, AbortOnDropHandle::new(storing)));
    }

    /// The oldest round, once it has ended. Cancelling this loses nothing.
    pub(super) async fn next_stored(&mut self) -> Option<(Round, Result<Receipt, Error>)> {
        let (_, storing) = self.under_way.front_mut()?;
        let Ok(outcome) = storing.await.map_err(pass_on_panic) else { return future::pending().await };
        let (round, _) = self.under_way.pop_front()?;
        let receipt = outcome.map(|(receipt, db)| {
            self.resting.push_back((db, Instant::now()));
            receipt
        });
        Some((round, receipt))
    }
}
