//! Group commit. Each round takes the work that is waiting and goes: load, plan, write, settle.
//! Nobody hears of a round, neither a caller nor a worker, until it is durable.

mod recovery;
mod shunned;

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use self::recovery::{FIRST_RETRY, Scrutiny};
use self::shunned::Shunned;
use super::Shared;
use super::backlog::{Backlog, Job};
use super::inbox::{Input, Receiver, Share};
use super::journal::log_changes;
use super::load::{Found, Loader, Search, TaskCache};
use super::plan::{Plan, plan};
use super::roster::{Notice, Roster};
use super::trail::Trail;
use super::work::Work;
use crate::messaging::Hints;
use crate::store::{Connection, Error, InputKey, NewTask, Queued, Receipt, Refusal};
use crate::workflow::{Changes, TaskId, Verdict};

/// Some 25 MiB. A task weighs as much as eight steps.
const CACHED_STEPS: usize = 200_000;

pub(super) struct Committer {
    shared: Arc<Shared>,
    inputs: Receiver,
    backlog: Backlog,
    roster: Roster,
    tasks: TaskCache,
    /// Kept between rounds, which saves the round trips with which a pool tests its connections.
    connection: Option<Connection>,
    next_timer: Option<Instant>,
    /// A worker may be running a step that has ended.
    doubts_claims: bool,
    retry_delay: Duration,
    scrutiny: Scrutiny,
    /// The tasks that the last usual round took from the queue and the timers.
    taken: Vec<TaskId>,
    shunned: Shunned,
}

struct Committed {
    plan: Plan,
    found: Found,
    receipt: Receipt,
}

impl Committer {
    pub(super) fn new(shared: Arc<Shared>, inputs: Receiver) -> Self {
        Self {
            shared,
            inputs,
            backlog: Backlog::new(),
            roster: Roster::default(),
            tasks: TaskCache::new(CACHED_STEPS, |task| task.steps_held() + 8),
            connection: None,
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
            if stop.is_cancelled() && self.backlog.is_empty() {
                return;
            }
            if self.has_work() {
                self.round().await;
                continue;
            }
            let alarm = [self.next_timer, self.shunned.next_release()].into_iter().flatten().min();
            tokio::select! {
                Some((input, share)) = self.inputs.recv() => self.accept(input, share),
                hints = self.shared.wakeups.next() => self.wake(hints),
                () = sleep_until(alarm.unwrap_or_else(Instant::now)), if alarm.is_some() => {}
                () = stop.cancelled() => {}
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

    fn has_work(&self) -> bool {
        !self.backlog.is_empty()
            || self.roster.wants_queued_work()
            || self.timer_is_due()
            || self.doubts_claims
    }

    fn timer_is_due(&self) -> bool {
        self.next_timer.is_some_and(|due| due <= Instant::now())
    }

    async fn round(&mut self) {
        let batch = self.backlog.next_batch();
        match self.commit(&batch).await {
            Ok(committed) => self.settle(batch, committed),
            Err(error) => self.recover(batch, error).await,
        }
    }

    async fn commit(&mut self, batch: &[Job]) -> Result<Committed, Error> {
        let mut db = self.connect().await?;
        if let Some(patience) = self.scrutiny.patience() {
            db.begin_watched(patience).await?;
        }
        if self.doubts_claims {
            // Between rounds, every claim that a seat holds has been committed, so what is missing has ended.
            self.roster.revoke_all_but(&db.claims_of(&self.roster.busy_workers()).await?);
            self.doubts_claims = false;
        }
        let openings = self.roster.openings();
        let mut search = Search::default();
        if self.scrutiny == Scrutiny::Usual {
            search = Search::new(&openings, self.timer_is_due(), self.shunned.skipped());
            self.taken.clear();
        }
        let (cache, taken, Shared { catalog, inputs, .. }) =
            (&mut self.tasks, &mut self.taken, &*self.shared);
        let (tasks, found) =
            Loader { db: &mut db, cache, catalog, inputs, taken }.load(batch, &search).await?;

        let plan = plan(batch, tasks, &found, openings, rand::rng());

        let receipt = db.write(plan.created.values().map(Arc::as_ref).collect(), &plan.changes).await?;
        db.commit().await?;
        self.connection = Some(db);
        Ok(Committed { plan, found, receipt })
    }

    async fn connect(&mut self) -> Result<Connection, Error> {
        if let Some(kept) = self.connection.take().filter(|kept| !kept.is_retired()) {
            return Ok(kept);
        }
        // It may reach a former standby that lacks our last commits, and will reuse their versions.
        self.tasks.clear();
        self.shared.inputs.clear();
        self.shared.catalog.forget_names();
        self.shared.db.connect_reserved().await
    }

    fn settle(&mut self, batch: Vec<Job>, Committed { mut plan, found, receipt }: Committed) {
        self.note_success();
        self.roster.note_searched(&found.searched);
        let was_refused = |row: &Queued| receipt.refused.contains_key(&row.task_id);
        if plan.leaves_steps_queued || found.queue_has_more || found.queued.iter().any(was_refused) {
            self.roster.expect_queued_work();
            self.shared.bus.announce(Hints::QUEUE);
        }
        if let Some(next) = found.next_timer {
            self.next_timer = next.map(|delay| Instant::now() + delay);
        }

        let overtaken = batch.into_iter().filter_map(|job| self.answer(job, &mut plan, &receipt)).collect();
        self.backlog.put_back(overtaken);
        for changes in plan.changes {
            if !receipt.refused.contains_key(&changes.task.header.id) {
                self.follow_up(changes, receipt.at);
            }
        }
        for (session, grant) in plan.grants {
            if !receipt.refused.contains_key(&grant.claim.task) {
                self.roster.tell(session, Notice::Run(grant));
            }
        }
    }

    /// Tells a job's sender how it went. Returns the job if it must wait for another round.
    fn answer(&mut self, job: Job, plan: &mut Plan, receipt: &Receipt) -> Option<Job> {
        let was_overtaken = |task| receipt.refused.get(&task) == Some(&Refusal::ChangedElsewhere);
        let has_twin = |task: &Arc<NewTask>| {
            plan.created.get(&task.header.id).is_some_and(|first| !Arc::ptr_eq(first, task))
        };
        if job.work.claim().is_some_and(|claim| was_overtaken(claim.task))
            || matches!(&job.work, Work::Create(task, _) if has_twin(task))
            || job.work.order().is_some_and(|order| !plan.answers.contains_key(&order.token))
        {
            return Some(job);
        }
        match job.work {
            Work::Create(task, caller) if !plan.created.contains_key(&task.header.id) => {
                caller.answer(Ok(Err(Refusal::AlreadyCreated)));
            }
            Work::Create(task, caller) => match receipt.refused.get(&task.header.id) {
                Some(refusal) => caller.answer(Ok(Err(*refusal))),
                None => {
                    self.shared
                        .inputs
                        .put(InputKey::Context(task.header.id), Some(task.context.clone().into()));
                    self.shared.metrics.count_creation(&task.header.revision, caller.waited());
                    caller.answer(Ok(Ok(Trail::first(plan.changes_to(task.header.id), receipt.at))));
                }
            },
            Work::Command(order, caller) => caller.answer(plan.answers.remove(&order.token)?),
            Work::Report { session, claim, report, arrived_at } => {
                let verdict = plan.verdicts.get(&claim).copied();
                if let Some(verdict) = verdict {
                    let revision = &plan.changes_to(claim.task).task.header.revision;
                    self.shared.metrics.count_report(revision, &report, verdict, arrived_at.elapsed());
                }
                self.roster.tell(session, Notice::Settled(claim, verdict.unwrap_or(Verdict::Stale)));
            }
            Work::HandBack(_) | Work::Lose(_) => {}
        }
        None
    }

    fn follow_up(&mut self, changes: Changes, at: DateTime<Utc>) {
        self.shared.metrics.count_changes(&changes);
        log_changes(&changes);
        self.shared.inputs.remember(&changes);
        self.shared.waiters.witness(&changes, at);
        if changes.occasions().next().is_some() {
            self.shared.outbox_filled.notify_one();
        }
        let Changes { task, from, steps, .. } = changes;
        if let Some(soonest) = steps.values().filter_map(|change| change.timer).min() {
            self.set_timer(soonest);
            self.shared.bus.announce(Hints::TIMERS);
        }
        if steps.values().any(|change| change.ends_a_claim_unasked()) {
            self.shared.tell_all(Hints::CLAIMS);
        }
        let (id, state) = (task.header.id, task.state());
        if !state.rests() {
            self.tasks.put(id, task);
        } else if state != from {
            self.shared.inputs.forget(&task.header);
            // While its creator awaits the reply, a second waiter is too rare for a hint. It checks every second.
            if !self.shared.waiters.release(id) {
                self.shared.bus.announce(Hints::RESTED);
            }
        }
    }
}
