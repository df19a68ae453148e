//! Which stored inputs a step is sent, and what it means when one is absent.

use crate::orchestrator::commit::GrantedClaim;
use crate::store::InputKey;
use crate::template::{Revision, StepIndex, StepKind};
use crate::workflow::{StepId, StepState, WhyMissing};

/// The inputs of a step, except the results of batch instances, which are added once their ids are read.
///
/// An instance gets no input that grows with the size of a large batch. Otherwise a batch of N instances would
/// send N times N results.
pub(super) fn input_keys(
    GrantedClaim { task, claim, attempt, may_have_checkpoint, .. }: &GrantedClaim,
    ancestors: &[StepIndex],
) -> Vec<InputKey> {
    let (revision, is_instance) = (&task.revision, claim.step.position().is_some());
    let mut keys = vec![InputKey::Context(task.id)];
    keys.extend(is_instance.then_some(InputKey::Data(task.id, claim.step)));
    keys.extend((*attempt > 1).then_some(InputKey::FailureBefore(*claim)));
    keys.extend(may_have_checkpoint.then_some(InputKey::CheckpointBefore(*claim)));
    for &ancestor in ancestors {
        match revision.step(ancestor).kind {
            StepKind::BatchWorker if is_instance => {
                keys.push(InputKey::FewBatchIds(task.id, ancestor.into()))
            }
            StepKind::BatchWorker => keys.push(InputKey::BatchIds(task.id, ancestor.into())),
            StepKind::Batchable if is_instance => {
                keys.extend(
                    revision.workers_of(ancestor).map(|worker| InputKey::Data(task.id, worker.into())),
                );
            }
            _ => keys.push(InputKey::Result(task.id, ancestor.into())),
        }
    }
    keys
}

/// The ancestor whose result is missing because nothing is stored under `key`. `state` is that of the key's step.
pub(super) fn why_missing(
    revision: &Revision,
    key: InputKey,
    state: Option<StepState>,
) -> Option<(StepId, WhyMissing)> {
    match (key, state?) {
        (InputKey::Result(_, step), StepState::ResolvedManually) => Some((step, WhyMissing::ResolvedByHand)),
        (
            InputKey::Result(_, step) | InputKey::BatchIds(_, step) | InputKey::FewBatchIds(_, step),
            StepState::Dropped,
        ) => Some((step, WhyMissing::NotChosen)),
        (InputKey::FewBatchIds(_, worker), StepState::Batched) => Some((worker, WhyMissing::InLargeBatch)),
        // The worker has an instance, and its batchable step left no result to share.
        (InputKey::Data(_, worker), StepState::Batched) => {
            Some((batchable_of(revision, worker)?, WhyMissing::ResolvedByHand))
        }
        _ => None,
    }
}

pub(super) fn batchable_of(revision: &Revision, worker: StepId) -> Option<StepId> {
    let mut parents = revision.step(worker.index()).dependencies.iter().copied();
    parents.find(|parent| revision.step(*parent).kind == StepKind::Batchable).map(StepId::from)
}
