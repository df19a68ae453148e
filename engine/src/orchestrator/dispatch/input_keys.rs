//! Which stored inputs a step is sent, and what it means when one is absent.

use crate::orchestrator::commit::GrantedClaim;
use crate::store::InputKey;
use crate::template::{Revision, StepIndex, StepKind};
use crate::workflow::{StepId, StepState, WhyMissing, undone_by};

/// The inputs of a step, except those that it turns out to need once these are read.
///
/// A batch's instance gets no input that grows with the size of a large batch. Otherwise a batch of N instances would
/// send N times N results.
pub(super) fn input_keys(
    GrantedClaim { task, claim, attempt, may_have_checkpoint, .. }: &GrantedClaim,
    ancestors: &[StepIndex],
) -> Vec<InputKey> {
    let (revision, undone) = (&task.revision, undone_by(&task.revision, claim.step));
    let subject = undone.unwrap_or(claim.step);
    let with_input =
        undone.into_iter().chain([claim.step]).filter(|id| revision.step(id.index()).flow.input.is_some());

    let mut keys = vec![InputKey::Context(task.id)];
    keys.extend(subject.position().map(|_| InputKey::Data(task.id, subject.in_round(0))));
    keys.extend(with_input.map(|id| InputKey::Input(task.id, id)));
    keys.extend(undone.map(|id| InputKey::Result(task.id, id)));
    keys.extend((*attempt > 1).then_some(InputKey::FailureBefore(*claim)));
    keys.extend(may_have_checkpoint.then_some(InputKey::CheckpointBefore(*claim)));

    let is_in_batch = revision.step(claim.step.index()).kind == StepKind::BatchWorker;
    for &ancestor in ancestors {
        match revision.step(ancestor).kind {
            StepKind::BatchWorker if is_in_batch => {
                keys.push(InputKey::FewBatchIds(task.id, ancestor.into()))
            }
            StepKind::BatchWorker => keys.push(InputKey::BatchIds(task.id, ancestor.into())),
            StepKind::Batchable if is_in_batch => {
                keys.extend(
                    revision.workers_of(ancestor).map(|worker| InputKey::Data(task.id, worker.into())),
                );
            }
            _ => keys.push(InputKey::result_of(revision, task.id, ancestor.into())),
        }
    }
    keys
}

/// The ancestor whose result is missing because nothing is stored under `key`. `state` is that of the key's step.
pub(super) fn why_missing(key: InputKey, state: Option<StepState>) -> Option<(StepId, WhyMissing)> {
    use InputKey::{BatchIds, FewBatchIds, List, Result};
    let (Result(_, step) | List(_, step) | BatchIds(_, step) | FewBatchIds(_, step)) = key else {
        return None;
    };
    let why = match state {
        Some(StepState::ResolvedManually) => WhyMissing::ResolvedByHand,
        Some(StepState::Dropped) => WhyMissing::NotChosen,
        Some(StepState::Batched) if matches!(key, FewBatchIds(..)) => WhyMissing::InLargeBatch,
        _ => WhyMissing::NotCompleted,
    };
    Some((step, why))
}

pub(super) fn batchable_of(revision: &Revision, worker: StepId) -> Option<StepId> {
    let mut parents = revision.step(worker.index()).dependencies.iter().copied();
    parents.find(|parent| revision.step(*parent).kind == StepKind::Batchable).map(StepId::from)
}
