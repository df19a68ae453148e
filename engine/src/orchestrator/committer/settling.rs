//! What follows a round that is durable: callers and workers hear of it, and the caches learn from it.

use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::Committer;
use super::rounds::Round;
use crate::messaging::Hints;
use crate::orchestrator::backlog::Job;
use crate::orchestrator::journal::log_changes;
use crate::orchestrator::plan::Plan;
use crate::orchestrator::roster::Notice;
use crate::orchestrator::trail::Trail;
use crate::orchestrator::work::Work;
use crate::store::{InputKey, NewTask, Queued, Receipt, Refusal};
use crate::workflow::{Changes, Verdict};

impl Committer {
    pub(super) fn settle(&mut self, Round { batch, mut plan, found, .. }: Round, receipt: Receipt) {
        self.note_success();
        let was_refused = |row: &Queued| receipt.refused.contains_key(&row.task_id);
        if plan.leaves_steps_queued || found.queue_has_more || found.queued.iter().any(was_refused) {
            self.roster.expect_queued_work();
            self.shared.bus.announce(Hints::QUEUE);
        }

        let overtaken = batch.into_iter().filter_map(|job| self.answer(job, &mut plan, &receipt)).collect();
        self.backlog.put_back(overtaken);
        for changes in plan.changes {
            if !receipt.refused.contains_key(&changes.task.header.id) {
                self.follow_up(changes, receipt.at);
            }
        }
        for (session, grant) in plan.grants {
            if receipt.refused.contains_key(&grant.claim.task) {
                self.roster.release(session, grant.claim);
            } else {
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
                    let changes = plan.changes_to(task.header.id).expect("the plan created it");
                    caller.answer(Ok(Ok(Trail::first(changes, receipt.at))));
                }
            },
            Work::Command(order, caller) => caller.answer(plan.answers.remove(&order.token)?),
            Work::Report { session, claim, report, arrived_at } => {
                let verdict = plan.verdicts.get(&claim).copied();
                if let Some((verdict, changes)) = verdict.zip(plan.changes_to(claim.task)) {
                    let revision = &changes.task.header.revision;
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
