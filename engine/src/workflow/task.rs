use std::collections::HashMap;
use std::iter;
use std::sync::Arc;

use uuid::Uuid;

use super::{Claim, ClaimToken, StepCounts, StepState, TaskId, TaskState, WorkerId};
use crate::template::{Revision, StepIndex};

/// The facts about a task that never change.
#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub id: TaskId,
    pub correlation_id: Uuid,
    pub revision: Arc<Revision>,
    pub rank: i64,
}

/// A task as of one version, with as many of its steps as have been needed.
#[derive(Debug)]
pub(crate) struct Task {
    pub header: Header,
    pub version: i64,
    pub counts: StepCounts,
    steps: HashMap<StepIndex, Step>,
    /// Every change since its creation was made to this value, so a step that it lacks is untouched.
    seen_from_birth: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Step {
    pub state: StepState,
    pub attempts: u32,
    /// Dependencies that are not done yet.
    pub unmet: u32,
    pub worker: Option<WorkerId>,
    /// Outlives the attempt if its result was recorded, so that a repeat of that result is recognised.
    pub token: Option<ClaimToken>,
}

impl Step {
    pub(crate) fn untouched(revision: &Revision, index: StepIndex) -> Self {
        let unmet = revision.step(index).dependencies.len() as u32;
        Self { state: StepState::Pending, attempts: 0, unmet, worker: None, token: None }
    }
}

impl Task {
    pub(super) fn unborn(header: Header) -> Self {
        Self { seen_from_birth: true, ..Self::stored(header, 0, StepCounts::default()) }
    }

    /// A task read from the store. Its steps come later, through [`Self::learn`].
    pub(crate) fn stored(header: Header, version: i64, counts: StepCounts) -> Self {
        Self { header, version, counts, steps: HashMap::new(), seen_from_birth: false }
    }

    pub(crate) fn state(&self) -> TaskState {
        self.counts.task_state(self.header.revision.steps().len())
    }

    /// `None` for a step that is not loaded, or not in the template.
    pub(crate) fn step(&self, index: StepIndex) -> Option<Step> {
        let untouched = || Step::untouched(&self.header.revision, index);
        self.steps.get(&index).copied().or_else(|| (self.seen_from_birth && self.has(index)).then(untouched))
    }

    pub(crate) fn learn(&mut self, index: StepIndex, step: Step) {
        self.steps.insert(index, step);
    }

    pub(crate) fn steps_held(&self) -> usize {
        self.steps.len()
    }

    pub(crate) fn honours(&self, claim: Claim) -> bool {
        self.step(claim.step).is_some_and(|step| step.state == StepState::InProgress && step.token == Some(claim.token))
    }

    /// The steps to load before `index` can change: itself, and its dependents if it may complete.
    pub(crate) fn missing_for(&self, index: StepIndex, completes: bool) -> impl Iterator<Item = StepIndex> {
        let dependents: &[_] =
            if completes && self.has(index) { &self.header.revision.step(index).dependents } else { &[] };
        iter::once(index).chain(dependents.iter().copied()).filter(|step| self.has(*step) && self.step(*step).is_none())
    }

    fn has(&self, index: StepIndex) -> bool {
        (index.0 as usize) < self.header.revision.steps().len()
    }
}
