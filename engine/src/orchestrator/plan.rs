//! Decides everything that one round will store. No I/O.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rand::{Rng, RngExt};

use super::inbox::Work;
use super::roster::{Grant, Opening, SessionId, take_slot};
use crate::template::StepIndex;
use crate::workflow::{Changes, Claim, ClaimToken, Edit, Task, TaskId, Verdict};

#[derive(Default)]
pub(super) struct Plan {
    /// In order of task id.
    pub changes: Vec<Changes>,
    /// One for each result whose task exists.
    pub verdicts: HashMap<Claim, Verdict>,
    pub grants: Vec<(SessionId, Grant)>,
    /// A step that is ready has no worker here.
    pub leaves_steps_queued: bool,
}

impl Plan {
    pub(super) fn changes_to(&self, task: TaskId) -> &Changes {
        &self.changes[self.changes.partition_point(|changes| changes.task.header.id < task)]
    }
}

/// Applies the work to its tasks, and then shares out every step that is ready, most urgent first.
/// Steps that this round made ready compete with those that were `found` waiting.
pub(super) fn plan<'a>(
    batch: impl Iterator<Item = &'a Work>,
    tasks: BTreeMap<TaskId, Task>,
    found: &BTreeSet<(TaskId, StepIndex)>,
    mut openings: Vec<Opening>,
    random: &mut impl Rng,
) -> Plan {
    let mut plan = Plan::default();
    let mut edits: BTreeMap<_, _> = tasks.into_iter().map(|(id, task)| (id, Edit::open(task))).collect();

    for (task, step) in found {
        edits.entry(*task).and_modify(|edit| edit.wake(*step));
    }
    for work in batch {
        match (work, work.claim().and_then(|claim| edits.get_mut(&claim.task))) {
            (Work::Create(creation), _) => {
                edits.insert(creation.task.header.id, Edit::create(creation.task.header.clone()));
            }
            (Work::Finish { claim, outcome, .. }, Some(edit)) => {
                plan.verdicts.insert(*claim, edit.record(*claim, outcome.clone(), random.random()));
            }
            (Work::HandBack(claim), Some(edit)) => {
                edit.hand_back(*claim);
                plan.leaves_steps_queued = true;
            }
            (Work::Lose(claim), Some(edit)) => edit.lose(*claim, random.random()),
            (_, None) => {}
        }
    }

    let mut edits: Vec<_> = edits.into_values().collect();
    let mut by_urgency: Vec<_> = edits.iter_mut().collect();
    by_urgency.sort_by_key(|edit| edit.header().rank);
    for edit in by_urgency {
        let task = edit.header().clone();
        for step in edit.take_ready() {
            match take_slot(&mut openings, task.revision.namespace(), &task.revision.step(step).callable) {
                Some(session) => {
                    let claim = Claim { task: task.id, step, token: ClaimToken(random.random()) };
                    let attempt = edit.claim(step, session.worker, claim.token);
                    plan.grants.push((session, Grant { task: task.clone(), claim, attempt }));
                }
                None => {
                    edit.enqueue(step);
                    plan.leaves_steps_queued = true;
                }
            }
        }
    }
    plan.changes = edits.into_iter().map(Edit::finish).collect();
    plan
}
