//! Group commit. Each round takes the work that is waiting and goes: load, plan, store, settle.
//! Nobody hears of a round, neither a caller nor a worker, until it is durable.
//!
//! Under load a second round begins while the first is being stored, so that PostgreSQL and this process work at
//! once. It leaves out the work for the first one's tasks, so each task's work is still done in the order it came.

mod recovery;
mod rounds;
mod settling;
mod shunned;

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use self::recovery::{FIRST_RETRY, Scrutiny};
use self::rounds::{Round, Rounds};
use self::shunned::Shunned;
use super::Shared;
use super::backlog::{Backlog, Job};
use super::inbox::{Input, Receiver, Share};
use super::load::{Found, Loader, Search, TaskCache};
use super::plan::{Plan, plan};
use super::roster::Roster;
use super::work::Work;
use crate::messaging::Hints;
use crate::store::{Connection, Error, Receipt};
use crate::workflow::TaskId;

/// Some 25 MiB. A task weighs as much as eight steps.
const CACHED_STEPS: usize = 200_000;

/// Fewer jobs than this do better to wait for the round under way, and share the next commit with those that follow.
const WORTH_A_ROUND: usize = 64;

pub(super) struct Committer {
    shared: Arc<Shared>,
    inputs: Receiver,
    backlog: Backlog,
    roster: Roster,
    tasks: TaskCache,
    rounds: Rounds,
    next_timer: Option<Instant>,
    /// A worker may be running a step that has ended.
    doubts_claims: bool,
    retry_delay: Duration,
    scrutiny: Scrutiny,
    /// The tasks that a failed round took from the queue and the timers, while its batch is tried alone.
    taken: Vec<TaskId>,
    shunned: Shunned,
}

impl Committer {
    pub(super) fn new(shared: Arc<Shared>, inputs: Receiver, rounds_at_once: usize) -> Self {
        Self {
            shared,
            inputs,
            backlog: Backlog::new(),
            roster: Roster::default(),
            tasks: TaskCache::new(CACHED_STEPS, |task| task.steps_held() + 8),
            rounds: Rounds::new(rounds_at_once),
            next_timer: Some(Instant::now()),
            doubts_claims: false,
            retry_delay: FIRST_RETRY,
            scrutiny: Scrutiny::Usual,
            taken: Vec::new(),
            shunned: Shunned::default(),
        }
    }

    pub(super) async fn run(mut self, stop: &CancellationToken) {
        loop {
            while let Ok((input, share)) = self.inputs.try_recv() {
                self.accept(input, share);
            }
            if let Some(hints) = self.shared.wakeups.take() {
                self.wake(hints);
            }
            if self.shunned.release(Instant::now()) {
                self.wake(Hints::EVERYTHING);
            }
            let is_idle = !self.rounds.are_under_way();
            if stop.is_cancelled() && is_idle && self.backlog.is_empty() {
                return;
            }
            if self.may_begin_round() {
                self.begin_round().await;
                continue;
            }
            let alarm = [self.next_timer, self.shunned.next_release()].into_iter().flatten().min();
            tokio::select! {
                biased;
                Some((round, receipt)) = self.rounds.next_stored() => self.end_round(round, receipt).await,
                Some((input, share)) = self.inputs.recv() => self.accept(input, share),
                hints = self.shared.wakeups.next() => self.wake(hints),
                () = sleep_until(alarm.unwrap_or_else(Instant::now)), if is_idle && alarm.is_some() => {}
                () = stop.cancelled(), if is_idle => {}
            }
        }
    }

    fn accept(&mut self, input: Input, share: Share) {
        match input {
            Input::Work(work) => {
                // Freed now, so that the commit which records a result can also fill its slot.
                if let Work::Report { session, claim, .. } = &work {
                    self.roster.release(*session, *claim);
                }
                self.backlog.push(work, share);
            }
            Input::Join(session, seat) => self.roster.join(session, seat),
            Input::Credit(session, slots) => self.roster.set_slots(session, slots),
            Input::Renewed { session, until, recorded, reported } => {
                self.roster.extend_lease(session, until);
                self.doubts_claims |= self.roster.holds_any_but(session, &reported, &recorded);
                for claim in self.roster.undelivered(session, recorded) {
                    self.backlog.push(Work::HandBack(claim), None);
                }
            }
            Input::Goodbye(session) => {
                for claim in self.roster.leave(session) {
                    self.backlog.push(Work::HandBack(claim), None);
                }
            }
            // Its claims stand for as long as its lease, since it may be on its way to another process.
            Input::Leave(session) => drop(self.roster.leave(session)),
        }
    }

    fn wake(&mut self, hints: Hints) {
        if hints.includes(Hints::QUEUE) {
            self.roster.expect_queued_work();
        }
        self.doubts_claims |= hints.includes(Hints::CLAIMS) && !self.roster.busy_workers().is_empty();
        if hints.includes(Hints::TIMERS) {
            self.set_timer(Duration::ZERO);
        }
    }

    fn set_timer(&mut self, delay: Duration) {
        let due = Instant::now() + delay;
        self.next_timer = Some(self.next_timer.map_or(due, |next| next.min(due)));
    }

    fn may_begin_round(&self) -> bool {
        if self.rounds.are_under_way() {
            let may_overlap =
                self.scrutiny == Scrutiny::Usual && !self.doubts_claims && self.rounds.have_room();
            return may_overlap
                && self.backlog.can_spare(WORTH_A_ROUND, |work| self.rounds.stand_before(work));
        }
        !self.backlog.is_empty()
            || self.roster.wants_queued_work()
            || self.timer_is_due()
            || self.doubts_claims
    }

    fn timer_is_due(&self) -> bool {
        self.next_timer.is_some_and(|due| due <= Instant::now())
    }

    async fn begin_round(&mut self) {
        let (batch, mut taken) = (self.backlog.next_batch(|work| self.rounds.stand_before(work)), Vec::new());
        match self.prepare(&batch, &mut taken).await {
            Ok((db, plan, found)) => {
                self.set_aside_for(&plan, &found);
                self.rounds.store(Round { batch, taken, plan, found }, db);
            }
            Err(error) => self.recover(batch, taken, error).await,
        }
    }

    async fn end_round(&mut self, round: Round, receipt: Result<Receipt, Error>) {
        match receipt {
            Ok(receipt) => self.settle(round, receipt),
            Err(error) => {
                let (batch, taken) = self.abandon(round);
                self.recover(batch, taken, error).await;
            }
        }
    }

    async fn prepare(
        &mut self,
        batch: &[Job],
        taken: &mut Vec<TaskId>,
    ) -> Result<(Connection, Plan, Found), Error> {
        let mut db = self.connect().await?;
        if let Some(patience) = self.scrutiny.patience() {
            db.begin_watched(patience).await?;
        }
        if self.doubts_claims {
            // With no round under way, every claim that a seat holds has been committed, so what is missing has ended.
            self.roster.revoke_all_but(&db.claims_of(&self.roster.busy_workers()).await?);
            self.doubts_claims = false;
        }
        let openings = self.roster.openings();
        let search = match self.scrutiny {
            Scrutiny::Usual => Search::new(&openings, self.timer_is_due(), self.shunned.skipped()),
            _ => Search::default(),
        };
        let (cache, Shared { catalog, inputs, .. }) = (&mut self.tasks, &*self.shared);
        let (tasks, found) =
            Loader { db: &mut db, cache, catalog, inputs, taken }.load(batch, &search).await?;
        Ok((db, plan(batch, tasks, &found, openings, rand::rng()), found))
    }

    async fn connect(&mut self) -> Result<Connection, Error> {
        if !self.rounds.are_under_way() && !self.rounds.are_connected() {
            // It may reach a former standby that lacks our last commits, and will reuse their versions.
            self.tasks.clear();
            self.shared.inputs.clear();
            self.shared.catalog.forget_names();
            self.rounds.connect(&self.shared.db).await?;
        }
        Ok(self.rounds.take_connection())
    }

    /// Done before the round is stored, so that the next one neither fills the same slots nor makes the same search,
    /// and a hint that comes meanwhile stands.
    fn set_aside_for(&mut self, plan: &Plan, found: &Found) {
        plan.grants.iter().for_each(|(session, grant)| self.roster.hold(*session, grant.claim));
        if !found.queue_has_more {
            self.roster.note_searched(&found.searched);
        }
        if let Some(next) = found.next_timer {
            self.next_timer = next.map(|delay| Instant::now() + delay);
        }
    }
}
