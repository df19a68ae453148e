//! Decides everything that one round will store. No I/O.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use rand::{Rng, RngExt};

use super::load::DueSteps;
use super::pending::Job;
use super::work::{ChoreResult, CommandRequest, Work};
use super::workers::{FreeSlots, GrantedClaim, SessionId, take_slot};
use crate::orchestrator::common::{Error, catch_panic};
use crate::store::{CommitRows, NewTask};
use crate::workflow::{
    Claim, ClaimToken, Report, ReportStatus, StepId, Task, TaskChanges, TaskEdit, TaskFlags, TaskId,
};

#[derive(Default)]
pub(super) struct Plan {
    /// In order of task id.
    pub changes: Vec<TaskChanges>,
    /// One for each report whose task exists.
    pub report_statuses: HashMap<Claim, ReportStatus>,
    /// By command token. A command with no answer must wait for the next round.
    pub answers: HashMap<i64, Result<(), Error>>,
    /// The new tasks to insert. It omits any that is already stored, and the second of two with one id.
    pub created: HashMap<TaskId, Arc<NewTask>>,
    pub grants: Vec<(SessionId, GrantedClaim)>,
    /// A step that is ready has no worker here.
    pub leaves_steps_queued: bool,
    pub rows: CommitRows,
}

/// A rule panicked. The whole plan is lost, and so are the tasks that it was given.
#[derive(Debug)]
pub(super) struct RulePanic {
    pub task: TaskId,
    pub message: String,
}

struct Planner<R> {
    plan: Plan,
    free_slots: Vec<FreeSlots>,
    random: R,
}

impl Plan {
    pub(super) fn changes_to(&self, task: TaskId) -> Option<&TaskChanges> {
        let position = self.changes.binary_search_by_key(&task, |changes| changes.task.header.id).ok()?;
        Some(&self.changes[position])
    }
}

/// Applies the work to its tasks, and then assigns every ready step to a worker or the queue, most urgent first. Steps
/// that this round made ready compete with those that were already `due`.
pub(super) fn plan(
    batch: &[Job],
    tasks: BTreeMap<TaskId, Task>,
    due: &DueSteps,
    free_slots: Vec<FreeSlots>,
    backstop: Duration,
    random: impl Rng,
) -> Result<Plan, RulePanic> {
    let mut planner = Planner { plan: Plan::default(), free_slots, random };
    let mut edits: BTreeMap<_, _> = tasks.into_iter().map(|(id, task)| (id, TaskEdit::open(task))).collect();

    let mut commanded = HashSet::new();
    for CommandRequest { task, token, command } in batch.iter().filter_map(|job| job.work.command()) {
        if commanded.insert(task) {
            let edit = edits.get_mut(task).ok_or(Error::UnknownTask(*task));
            let answer = catch_rule_panic(*task, || Ok(edit?.apply_command(*token, command.clone())?))?;
            planner.plan.answers.insert(*token, answer);
        }
    }
    for (task, notice) in &due.notices {
        catch_rule_panic(*task, || edits.get_mut(task).map(|edit| edit.receive(*notice)))?;
    }
    for Job { work, .. } in batch {
        let new = match (work, edits.get_mut(&work.task())) {
            (Work::Create(task, _), _) => Some(task),
            (_, Some(edit)) => catch_rule_panic(work.task(), || planner.record(edit, work))?,
            (_, None) => None,
        };
        if let Some(task) = new
            && let Entry::Vacant(entry) = edits.entry(task.header.id)
        {
            entry
                .insert(catch_rule_panic(work.task(), || TaskEdit::create(task.header.clone(), task.start))?);
            planner.plan.created.insert(task.header.id, task.clone());
        }
    }
    for (timer, signal) in &due.timers {
        let edit = edits.get_mut(&timer.task_id);
        catch_rule_panic(timer.task_id, || edit.map(|edit| edit.fire_timer(timer.step, signal.clone())))?;
    }
    for row in &due.queued {
        let edit = edits.get_mut(&row.task_id);
        catch_rule_panic(row.task_id, || edit.map(|edit| edit.add_queued(row.step)))?;
    }

    let mut by_urgency: Vec<_> = edits.iter_mut().collect();
    by_urgency.sort_by_key(|(_, edit)| edit.task().header.rank);
    for (task, edit) in by_urgency {
        catch_rule_panic(*task, || {
            edit.take_ready().into_iter().for_each(|step| planner.assign(edit, step))
        })?;
    }

    let mut plan = planner.plan;
    plan.rows = CommitRows::creating(plan.created.values().map(AsRef::as_ref).collect(), backstop);
    for (task, edit) in edits {
        let changes = catch_rule_panic(task, || edit.finish())?;
        catch_rule_panic(task, || plan.rows.add_task(&changes))?;
        plan.changes.push(changes);
    }
    Ok(plan)
}

fn catch_rule_panic<T>(task: TaskId, rules: impl FnOnce() -> T) -> Result<T, RulePanic> {
    catch_panic(rules).map_err(|message| RulePanic { task, message })
}

impl<R: Rng> Planner<R> {
    /// Applies work that is about one step. Returns the child task that this starts, if any.
    fn record<'w>(&mut self, edit: &mut TaskEdit, work: &'w Work) -> Option<&'w Arc<NewTask>> {
        match work {
            Work::Report { claim, report: Report::Finished(outcome), .. } => {
                self.plan
                    .report_statuses
                    .insert(*claim, edit.record_outcome(*claim, outcome.clone(), self.random.random()));
            }
            Work::Report { claim, report: Report::Yielded(checkpoint), .. } => {
                let status = edit.record_checkpoint(*claim, checkpoint.clone());
                self.plan.report_statuses.insert(*claim, status);
                // It gets a slot before any other step, since a running step is never pre-empted.
                if edit.task().has_claim(*claim) {
                    self.assign(edit, claim.step);
                }
            }
            Work::ReleaseClaim(claim) => {
                edit.release_claim(*claim);
                self.plan.leaves_steps_queued = true;
            }
            Work::WorkerLost(claim) => edit.record_worker_lost(*claim, self.random.random()),
            Work::Chore { step, result: ChoreResult::Evaluated { rounds, evaluation, child }, .. } => {
                let is_recorded = edit.record_evaluation(*step, *rounds, evaluation.clone());
                return child.as_ref().filter(|_| is_recorded);
            }
            Work::Chore { step, result: ChoreResult::ChildEnded(end), .. } => {
                edit.record_child_end(*step, end.clone())
            }
            Work::Chore { step, result: ChoreResult::Signalled(body), .. } => {
                edit.record_kept_signal(*step, body.clone())
            }
            Work::Create(..) | Work::Command(..) => {}
        }
        None
    }

    /// Gives a step to a worker if one has room, and to the queue if not.
    fn assign(&mut self, edit: &mut TaskEdit, step: StepId) {
        let Task { header, flags, .. } = edit.task();
        let (revision, suspicion) =
            (&header.revision, edit.task().step(step).map(|step| step.suspicion).unwrap_or_default());
        let Some(session) =
            take_slot(&mut self.free_slots, revision.namespace(), revision.step(step.index()), suspicion)
        else {
            self.plan.leaves_steps_queued = true;
            return edit.enqueue(step);
        };
        let (task, may_have_checkpoint) = (header.clone(), flags.contains(TaskFlags::HAS_CHECKPOINTS));
        let claim = Claim { task: task.id, step, token: ClaimToken(self.random.random()) };
        let attempt = edit.claim(step, session.worker, claim.token);
        self.plan
            .grants
            .push((session, GrantedClaim { task, claim, attempt, may_have_checkpoint, suspicion }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::orchestrator::commit::pending::PendingJobs;
    use crate::orchestrator::commit::work::Caller;
    use crate::workflow::fixtures::{DIAMOND, header, request};

    #[test]
    fn two_creations_of_one_task_in_one_round_store_the_first() {
        let (header, request, mut pending) = (header(DIAMOND), request("{}"), PendingJobs::new());
        let twins = [(); 2].map(|()| {
            let (context, labels) = (request.context.clone(), request.labels.clone());
            Arc::new(NewTask {
                header: header.clone(),
                identity: None,
                context,
                labels,
                start: None,
                cached_at: None,
            })
        });
        twins
            .iter()
            .for_each(|task| pending.push(Job::new(Work::Create(task.clone(), Caller::new().0), None)));

        let plan = plan(
            &pending.next_batch(|_| false),
            BTreeMap::new(),
            &DueSteps::default(),
            Vec::new(),
            Duration::ZERO,
            rand::rng(),
        )
        .unwrap();
        assert_eq!((plan.changes.len(), plan.created.len()), (1, 1));
        assert!(Arc::ptr_eq(&plan.created[&header.id], &twins[0]));
    }
}
