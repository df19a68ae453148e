//! Decides everything that one round will store. No I/O.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use rand::{Rng, RngExt};

use super::Error;
use super::backlog::Job;
use super::load::Found;
use super::roster::{Grant, Opening, SessionId, take_slot};
use super::work::{Order, Report, Work};
use crate::store::NewTask;
use crate::workflow::{Changes, Claim, ClaimToken, Edit, StepId, Task, TaskId, Verdict};

#[derive(Default)]
pub(super) struct Plan {
    /// In order of task id.
    pub changes: Vec<Changes>,
    /// One for each report whose task exists.
    pub verdicts: HashMap<Claim, Verdict>,
    /// By each command's token. One that has none must wait for the next round.
    pub answers: HashMap<i64, Result<(), Error>>,
    /// It lacks a task that this round has found stored, and has only the first of two that share an id.
    pub created: HashMap<TaskId, Arc<NewTask>>,
    pub grants: Vec<(SessionId, Grant)>,
    /// A step that is ready has no worker here.
    pub leaves_steps_queued: bool,
}

struct Planner<R> {
    plan: Plan,
    openings: Vec<Opening>,
    random: R,
}

impl Plan {
    pub(super) fn changes_to(&self, task: TaskId) -> Option<&Changes> {
        let position = self.changes.binary_search_by_key(&task, |changes| changes.task.header.id).ok()?;
        Some(&self.changes[position])
    }
}

/// Applies the work to its tasks, and then shares out every step that is ready, most urgent first.
/// Steps that this round made ready compete with those that were `found` waiting.
pub(super) fn plan(
    batch: &[Job],
    tasks: BTreeMap<TaskId, Task>,
    found: &Found,
    openings: Vec<Opening>,
    random: impl Rng,
) -> Plan {
    let mut planner = Planner { plan: Plan::default(), openings, random };
    let mut edits: BTreeMap<_, _> = tasks.into_iter().map(|(id, task)| (id, Edit::open(task))).collect();

    let mut commanded = HashSet::new();
    for Order { task, token, command } in batch.iter().filter_map(|job| job.work.order()) {
        if commanded.insert(task) {
            let edit = edits.get_mut(task).ok_or(Error::UnknownTask(*task));
            planner
                .plan
                .answers
                .insert(*token, edit.and_then(|edit| Ok(edit.obey(*token, command.clone())?)));
        }
    }
    for Job { work, .. } in batch {
        if let Work::Create(task, _) = work {
            if let Entry::Vacant(place) = edits.entry(task.header.id) {
                place.insert(Edit::create(task.header.clone()));
                planner.plan.created.insert(task.header.id, task.clone());
            }
        } else if let Some(edit) = work.claim().and_then(|claim| edits.get_mut(&claim.task)) {
            planner.end_claim(edit, work);
        }
    }
    for (timer, signal) in &found.timers {
        edits.entry(timer.task_id).and_modify(|edit| edit.ring(timer.step, signal.clone()));
    }
    for row in &found.queued {
        edits.entry(row.task_id).and_modify(|edit| edit.offer(row.step));
    }

    let mut by_urgency: Vec<_> = edits.values_mut().collect();
    by_urgency.sort_by_key(|edit| edit.task().header.rank);
    for edit in by_urgency {
        edit.take_ready().into_iter().for_each(|step| planner.place(edit, step));
    }
    Plan { changes: edits.into_values().map(Edit::finish).collect(), ..planner.plan }
}

impl<R: Rng> Planner<R> {
    fn end_claim(&mut self, edit: &mut Edit, work: &Work) {
        match work {
            Work::Report { claim, report: Report::Finished(outcome), .. } => {
                self.plan.verdicts.insert(*claim, edit.record(*claim, outcome.clone(), self.random.random()));
            }
            Work::Report { claim, report: Report::Yielded(checkpoint), .. } => {
                let verdict = edit.save(*claim, checkpoint.clone());
                self.plan.verdicts.insert(*claim, verdict);
                // Placed ahead of everything else, since a step that is running is never pre-empted.
                if verdict == Verdict::Recorded {
                    self.place(edit, claim.step);
                }
            }
            Work::HandBack(claim) => {
                edit.hand_back(*claim);
                self.plan.leaves_steps_queued = true;
            }
            Work::Lose(claim) => edit.lose(*claim, self.random.random()),
            Work::Create(..) | Work::Command(..) => {}
        }
    }

    /// Gives a step to a worker if one has room, and to the queue if not.
    fn place(&mut self, edit: &mut Edit, step: StepId) {
        let Task { header, marks, .. } = edit.task();
        let revision = &header.revision;
        let Some(session) =
            take_slot(&mut self.openings, revision.namespace(), &revision.step(step.index()).callable)
        else {
            self.plan.leaves_steps_queued = true;
            return edit.enqueue(step);
        };
        let (task, may_have_checkpoint) = (header.clone(), marks.has_checkpoints);
        let claim = Claim { task: task.id, step, token: ClaimToken(self.random.random()) };
        let attempt = edit.claim(step, session.worker, claim.token);
        self.plan.grants.push((session, Grant { task, claim, attempt, may_have_checkpoint }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::orchestrator::backlog::Backlog;
    use crate::orchestrator::work::Caller;
    use crate::workflow::fixtures::{DIAMOND, header, request};

    #[test]
    fn two_creations_of_one_task_in_one_round_store_the_first() {
        let (header, request, mut backlog) = (header(DIAMOND), request("{}"), Backlog::new());
        let twins = [(); 2].map(|()| {
            let (context, labels) = (request.context.clone(), request.labels.clone());
            Arc::new(NewTask { header: header.clone(), identity: None, context, labels, cached_at: None })
        });
        twins.iter().for_each(|task| backlog.push(Work::Create(task.clone(), Caller::new().0), None));

        let plan =
            plan(&backlog.next_batch(|_| false), BTreeMap::new(), &Found::default(), Vec::new(), rand::rng());
        assert_eq!((plan.changes.len(), plan.created.len()), (1, 1));
        assert!(Arc::ptr_eq(&plan.created[&header.id], &twins[0]));
    }
}
