//! Group commit. Each round takes the work that is waiting and goes: load, plan, store, settle. No caller or worker is
//! answered until the round is durable.
//!
//! Under load a second round begins while the first is being stored, so that PostgreSQL and this process work at once.
//! It skips the work for the first round's tasks, so each task's work is still done in order of arrival.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::inbox::{BudgetPermit, InboxReceiver, Input};
use super::load::{DueSteps, Loader, Search};
use super::locked::LockedTasks;
use super::pending::{Job, PendingJobs};
use super::plan::{Plan, RulePanic, plan};
use super::quarantine::Quarantine;
use super::recovery::{FIRST_RETRY, IsolationMode};
use super::rounds::{Round, Rounds};
use super::work::Work;
use super::workers::{QueueFronts, WorkerRegistry};
use crate::messaging::Hints;
use crate::orchestrator::cache::{InputCache, TaskCache, TemplateCache};
use crate::orchestrator::common::{ChoreQueue, HealthReporter, MemoryBudget, Share, Wakeups};
use crate::orchestrator::telemetry::Metrics;
use crate::orchestrator::waiting::Waiters;
use crate::store::{COMMITS_AT_ONCE, CommitResult, Connection, Database, Error, Priority, SkippedTasks};
use crate::workflow::TaskId;

/// With fewer jobs than this, it is cheaper to wait for the round in flight and commit them with later ones.
const MIN_JOBS_TO_OVERLAP: usize = 64;

/// The committer's dependencies: what it reads from, and what it notifies after each commit.
pub(crate) struct CommitterContext {
    pub db: Database,
    pub templates: Arc<TemplateCache>,
    pub inputs: Arc<InputCache>,
    pub chores: Arc<ChoreQueue>,
    /// After how long any process may take up a chore that this one has not finished.
    pub backstop: Duration,
    pub waiters: Arc<Waiters>,
    pub wakeups: Arc<Wakeups>,
    pub metrics: Arc<Metrics>,
    pub health: HealthReporter,
}

pub(crate) struct Committer {
    pub(super) context: CommitterContext,
    inbox: InboxReceiver,
    pub(super) pending: PendingJobs,
    pub(super) workers: WorkerRegistry,
    pub(super) tasks: TaskCache,
    pub(super) fronts: QueueFronts,
    /// When the newest connection that a round has used was opened.
    pub(super) newest_connection: std::time::Instant,
    pub(super) rounds: Rounds,
    next_timer: Option<Instant>,
    /// A worker may be running a step that has ended.
    must_check_claims: bool,
    pub(super) retry_delay: Duration,
    pub(super) isolation: IsolationMode,
    /// The tasks that a failed round took from the queue and the timers. Kept while its batch is retried without them.
    pub(super) taken: Vec<TaskId>,
    pub(super) quarantine: Quarantine,
    pub(super) locked: LockedTasks,
}

impl Committer {
    pub(crate) fn new(context: CommitterContext, inbox: InboxReceiver, memory: MemoryBudget) -> Self {
        Self {
            context,
            inbox,
            pending: PendingJobs::new(),
            workers: WorkerRegistry::default(),
            tasks: TaskCache::new(memory.bytes_for(Share::OpenTasks)),
            fronts: QueueFronts::default(),
            newest_connection: std::time::Instant::now(),
            rounds: Rounds::new(COMMITS_AT_ONCE),
            next_timer: Some(Instant::now()),
            must_check_claims: false,
            retry_delay: FIRST_RETRY,
            isolation: IsolationMode::Off,
            taken: Vec::new(),
            quarantine: Quarantine::default(),
            locked: LockedTasks::new(memory.bytes_for(Share::ParkedReports)),
        }
    }

    /// Stores one round at a time, and so opens one connection.
    pub(crate) fn without_overlap(self) -> Self {
        Self { rounds: Rounds::new(1), ..self }
    }

    /// Runs until `stop`, and then until all the work that it has accepted is committed.
    pub(crate) async fn run(mut self, stop: &CancellationToken) {
        loop {
            while let Ok((input, permit)) = self.inbox.try_recv() {
                self.accept(input, permit);
            }
            if let Some(hints) = self.context.wakeups.committer.take() {
                self.wake(hints);
            }
            if self.quarantine.release(Instant::now()) {
                self.wake(Hints::EVERYTHING);
            }
            let is_idle = !self.rounds.any_in_flight();
            if stop.is_cancelled() && is_idle && self.pending.is_empty() {
                return;
            }
            if is_idle && self.lock_check_is_due() {
                self.check_locks(Vec::new()).await;
            }
            if self.may_begin_round() {
                self.begin_round().await;
                continue;
            }
            let wake_at = [self.next_timer, self.quarantine.next_release(), self.locked.next_check()]
                .into_iter()
                .flatten()
                .min();
            tokio::select! {
                biased;
                Some((round, result)) = self.rounds.next_stored() => self.end_round(round, result).await,
                Some((input, permit)) = self.inbox.recv() => self.accept(input, permit),
                hints = self.context.wakeups.committer.next() => self.wake(hints),
                () = sleep_until(wake_at.unwrap_or_else(Instant::now)), if is_idle && wake_at.is_some() => {}
                () = stop.cancelled(), if is_idle => {}
            }
        }
    }

    fn accept(&mut self, input: Input, permit: BudgetPermit) {
        match input {
            Input::Work(work) => {
                // Freed now, so that the commit which records a result can also fill its slot.
                if let Work::Report { session, claim, .. } = &work {
                    self.workers.release(*session, *claim);
                }
                self.enqueue(work, permit);
            }
            Input::Join(session, worker) => self.workers.join(session, worker),
            Input::SetSlots(session, slots) => self.workers.set_slots(session, slots),
            Input::Renewed { session, until, recorded, reported } => {
                self.workers.extend_lease(session, until);
                self.must_check_claims |= self.workers.holds_ended_claim(session, &reported, &recorded);
                for claim in self.workers.undelivered(session, recorded) {
                    self.enqueue(Work::ReleaseClaim(claim), None);
                }
            }
            Input::Goodbye(session) => {
                for claim in self.workers.leave(session) {
                    self.enqueue(Work::ReleaseClaim(claim), None);
                }
            }
            // Its claims are kept until its lease expires, since it may be reconnecting to another process.
            Input::Leave(session) => drop(self.workers.leave(session)),
        }
    }

    fn enqueue(&mut self, work: Work, permit: BudgetPermit) {
        if let Some(job) = self.locked.park(Job::new(work, permit)) {
            self.pending.push(job);
        }
    }

    fn wake(&mut self, hints: Hints) {
        if hints.includes(Hints::QUEUE) {
            self.workers.expect_queued_work();
            self.fronts.forget();
        }
        self.must_check_claims |= hints.includes(Hints::CLAIMS) && !self.workers.busy_workers().is_empty();
        if hints.includes(Hints::TIMERS) {
            self.set_timer(Duration::ZERO);
        }
    }

    pub(super) fn set_timer(&mut self, delay: Duration) {
        let due = Instant::now() + delay;
        self.next_timer = Some(self.next_timer.map_or(due, |next| next.min(due)));
    }

    fn may_begin_round(&self) -> bool {
        if self.rounds.any_in_flight() {
            let may_overlap = self.isolation == IsolationMode::Off
                && !self.must_check_claims
                && !self.lock_check_is_due()
                && self.rounds.have_room();
            return may_overlap
                && self
                    .pending
                    .has_runnable(MIN_JOBS_TO_OVERLAP, |work| self.rounds.are_changing_task_of(work));
        }
        !self.pending.is_empty()
            || self.workers.wants_queued_work()
            || self.timer_is_due()
            || self.must_check_claims
    }

    fn timer_is_due(&self) -> bool {
        self.next_timer.is_some_and(|due| due <= Instant::now())
    }

    fn lock_check_is_due(&self) -> bool {
        self.locked.next_check().is_some_and(|due| due <= Instant::now())
    }

    async fn begin_round(&mut self) {
        let (mut batch, mut taken) =
            (self.pending.next_batch(|work| self.rounds.are_changing_task_of(work)), Vec::new());
        match self.prepare(&mut batch, &mut taken).await {
            Ok((mut db, Err(panic), _)) => {
                // If this fails, closing the connection rolls back.
                let _ = db.roll_back().await;
                self.set_aside(batch, panic);
            }
            Ok((db, Ok(plan), due)) => {
                self.reserve_for(&plan, &due);
                self.rounds
                    .store(Round { batch, taken, plan, due, newest_connection: self.newest_connection }, db);
            }
            Err(error) => self.recover(batch, taken, error).await,
        }
    }

    async fn end_round(&mut self, round: Round, result: Result<CommitResult, Error>) {
        match result {
            Ok(result) => self.settle(round, result),
            Err(error) => {
                let (batch, taken) = self.abandon(round);
                self.recover(batch, taken, error).await;
            }
        }
    }

    async fn prepare(
        &mut self,
        batch: &mut Vec<Job>,
        taken: &mut Vec<TaskId>,
    ) -> Result<(Connection, Result<Plan, RulePanic>, DueSteps), Error> {
        let mut db = self.connect().await?;
        if let Some(timeout_factor) = self.isolation.timeout_factor() {
            db.begin_with_server_timeouts(timeout_factor).await?;
        }
        if self.must_check_claims {
            // No round is in flight, so every claim in the registry was committed. One that is not stored has ended.
            self.workers.revoke_ended(&db.claims_of(&self.workers.busy_workers()).await?);
            self.must_check_claims = false;
        }
        let free_slots = self.workers.free_slots();
        // Rounds that overlap keep out of each other's way by their locks.
        let may_overlap = self.rounds.any_in_flight() || batch.len() >= MIN_JOBS_TO_OVERLAP;
        let must_lock = may_overlap || self.fronts.is_contended();
        let search = match self.isolation {
            IsolationMode::Off => Search::new(&free_slots, self.timer_is_due(), self.skipped(), must_lock),
            _ => Search::default(),
        };
        let (cache, fronts) = (&mut self.tasks, &mut self.fronts);
        let CommitterContext { templates, inputs, backstop, .. } = &self.context;
        let (tasks, due) =
            Loader { db: &mut db, cache, fronts, templates, inputs, taken, backstop: *backstop }
                .load(batch, &search)
                .await?;
        self.pending.put_back(batch.extract_if(.., |job| due.left_out.contains(&job.work.task())).collect());
        Ok((db, plan(batch, tasks, &due, free_slots, *backstop, rand::rng()), due))
    }

    fn skipped(&self) -> SkippedTasks {
        let mut skipped = self.quarantine.skipped();
        skipped.tasks.extend(self.locked.ids());
        skipped
    }

    async fn connect(&mut self) -> Result<Connection, Error> {
        let db = self.context.db.connect_for(Priority::Commit).await?;
        if db.opened_at() > self.newest_connection {
            self.newest_connection = db.opened_at();
            self.clear_caches();
        }
        Ok(db)
    }

    /// A new connection may reach a former standby that lacks our last commits, and will reuse their versions.
    pub(super) fn clear_caches(&mut self) {
        self.tasks.clear();
        self.fronts.forget();
        self.context.inputs.clear();
        self.context.templates.forget_names();
    }

    /// Done before the round is stored, so that the next one neither fills the same slots nor makes the same search,
    /// and a hint that arrives during the commit is not overwritten.
    fn reserve_for(&mut self, plan: &Plan, due: &DueSteps) {
        plan.grants.iter().for_each(|(session, grant)| self.workers.hold(*session, grant));
        if !due.queue_has_more {
            self.workers.note_searched(&due.searched);
        }
        if let Some(next) = due.next_timer {
            self.next_timer = next.map(|delay| Instant::now() + delay);
        }
    }
}
