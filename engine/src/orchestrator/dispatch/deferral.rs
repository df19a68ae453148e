//! Which inputs travel with their step, and which its worker fetches only if the handler reads them.

use std::collections::HashSet;

use crate::orchestrator::commit::GrantedClaim;
use crate::store::{InputKey, SMALL_INPUT_BYTES, WantedInput};
use crate::template::StepIndex;
use crate::workflow::{StepId, TaskId, undone_by};

/// For the context and the results of direct dependencies, which most handlers read. Up to this size, sending one
/// costs less than a round trip. It is also the most that is read without a reservation.
pub(super) const LIKELY_READ_BYTES: usize = 64 << 10;

/// Once a step has this much, it is sent only results that are no longer than a reference to them.
const AMPLE_BYTES: usize = 2 << 20;
const REFERENCE_BYTES: usize = 64;

/// A value that a worker can fetch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deferred {
    Context,
    Result(StepId),
    /// The results of a step's instances.
    List(StepId),
}

impl Deferred {
    pub(super) fn of(key: InputKey) -> Option<Self> {
        match key {
            InputKey::Context(_) => Some(Self::Context),
            InputKey::Result(_, step) => Some(Self::Result(step)),
            InputKey::List(_, step) => Some(Self::List(step)),
            _ => None,
        }
    }

    pub(super) fn key(self, task: TaskId) -> InputKey {
        match self {
            Self::Context => InputKey::Context(task),
            Self::Result(step) => InputKey::Result(task, step),
            Self::List(step) => InputKey::List(task, step),
        }
    }
}

/// How large each input of one step may be, and still be read at once.
pub(super) struct SizeLimits {
    /// `None` if the worker cannot fetch, and so is sent everything.
    direct: Option<HashSet<StepIndex>>,
}

impl SizeLimits {
    pub(super) fn of(GrantedClaim { task, claim, .. }: &GrantedClaim, can_fetch: bool) -> Self {
        let dependencies = task.revision.step(claim.step.index()).dependencies.iter().copied();
        let undone = undone_by(&task.revision, claim.step).map(StepId::index);
        Self { direct: can_fetch.then(|| dependencies.chain(undone).collect()) }
    }

    /// `loaded_bytes` is what the step has so far.
    pub(super) fn limit(&self, key: InputKey, loaded_bytes: usize) -> WantedInput {
        key.up_to(match (key, &self.direct) {
            (InputKey::Result(_, step) | InputKey::List(_, step), Some(direct)) => {
                match (loaded_bytes > AMPLE_BYTES, direct.contains(&step.index())) {
                    (true, _) => REFERENCE_BYTES,
                    (false, true) => LIKELY_READ_BYTES,
                    (false, false) => SMALL_INPUT_BYTES,
                }
            }
            _ => LIKELY_READ_BYTES,
        })
    }
}
