mod batch;
pub(super) mod branching;
mod flags;
mod ids;
mod loading;
mod marks;
mod names;
mod notice;
mod outcome;
mod payload;
mod state;
mod step;
mod storable;
mod suspicion;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use uuid::Uuid;

pub(crate) use self::batch::{Batch, Carried};
pub use self::flags::Phase;
pub(crate) use self::flags::TaskFlags;
pub use self::ids::{Claim, ClaimToken, StepId, TaskId, WorkerId};
pub(crate) use self::marks::Marks;
pub(crate) use self::names::{does_the_work, instance_name, step_name, step_named, undone_by};
pub use self::notice::Due;
pub(crate) use self::notice::{Notice, SentNotice};
pub use self::outcome::{Checkpoint, Failure, FailureDetails, Outcome, Report, TaskFailure};
pub(crate) use self::payload::StoredObject;
pub use self::payload::{InvalidPayload, Payload};
pub use self::state::{StepCounts, StepState, TaskState};
pub(crate) use self::step::{Step, StepTable};
pub(crate) use self::suspicion::Suspicion;
use crate::template::{Revision, Role, StepIndex};

/// The facts about a task that never change.
#[derive(Clone, Debug)]
pub(crate) struct TaskHeader {
    pub id: TaskId,
    pub correlation_id: Uuid,
    pub revision: Arc<Revision>,
    pub rank: i64,
    /// It may be by this process's clock or the database's, so it is used only to measure durations.
    pub created_at: DateTime<Utc>,
    pub traceparent: Option<Arc<str>>,
    pub parent: Option<Parent>,
}

/// The step that started a child task.
#[derive(Clone, Copy, Debug, serde::Deserialize)]
pub(crate) struct Parent {
    pub task: TaskId,
    pub step: StepId,
    /// 1 if the parent has no parent.
    pub depth: i16,
    /// False if the child is on its own.
    pub waits: bool,
}

/// A task as of one version, with as many of its steps as have been needed.
#[derive(Debug)]
pub(crate) struct Task {
    pub header: TaskHeader,
    pub version: i64,
    pub counts: StepCounts,
    pub flags: TaskFlags,
    /// The token of the last command, which is recognised if it is sent again after the reply to its commit was lost.
    pub last_command: Option<i64>,
    steps: HashMap<StepId, Step>,
    /// Loaded with each step that has instances.
    pub(super) batches: HashMap<StepIndex, Batch>,
    /// Every step that has a history is loaded, so any other step is in its initial state.
    is_fully_loaded: bool,
}

impl TaskHeader {
    pub(crate) fn age_at(&self, now: DateTime<Utc>) -> Duration {
        (now - self.created_at).to_std().unwrap_or_default()
    }
}

impl Task {
    pub(super) fn before_creation(header: TaskHeader) -> Self {
        let counts = StepCounts { total: header.revision.static_steps() as i32, ..StepCounts::default() };
        let flags = if header.parent.is_some() { TaskFlags::HAS_PARENT } else { TaskFlags::empty() };
        Self { is_fully_loaded: true, ..Self::stored(header, 0, counts, flags) }
    }

    /// A task read from the store. Its steps come later, through [`Self::put_step`].
    pub(crate) fn stored(header: TaskHeader, version: i64, counts: StepCounts, flags: TaskFlags) -> Self {
        Self {
            header,
            version,
            counts,
            flags,
            last_command: None,
            steps: HashMap::new(),
            batches: HashMap::new(),
            is_fully_loaded: false,
        }
    }

    pub(crate) fn state(&self) -> TaskState {
        let has = |flags| self.flags.contains(flags);
        if has(TaskFlags::CANCELLED | TaskFlags::ENDED) {
            TaskState::Cancelled
        } else if has(TaskFlags::ENDED) || has(TaskFlags::TIMED_OUT) {
            TaskState::Error
        } else if has(TaskFlags::DELAYED) {
            TaskState::WaitingForDependencies
        } else if has(TaskFlags::ADVANCE_DUE) {
            TaskState::StepsInProcess
        } else if has(TaskFlags::UNWINDING) {
            self.counts.activity().unwrap_or(TaskState::BlockedByFailures)
        } else {
            self.counts.task_state()
        }
    }

    /// Whether the step may no longer start, because its task is unwinding.
    pub(crate) fn has_halted(&self, id: StepId) -> bool {
        self.flags.contains(TaskFlags::UNWINDING) && self.header.revision.step(id.index()).role == Role::Main
    }

    /// `None` for a step that is not loaded, or that the task cannot have.
    pub(crate) fn step(&self, id: StepId) -> Option<Step> {
        let is_in_batch = |position| {
            let is_undo = undone_by(&self.header.revision, id).is_some();
            is_undo || self.batches.get(&id.index()).is_some_and(|batch| position < batch.size())
        };
        if !self.in_template(id) || !id.position().is_none_or(is_in_batch) {
            return None;
        }
        self.steps
            .get(&id)
            .copied()
            .or_else(|| self.is_fully_loaded.then(|| Step::initial(&self.header.revision, id)))
    }

    pub(crate) fn put_step(&mut self, id: StepId, step: Step, batch: Option<Batch>) {
        self.steps.insert(id, step);
        self.batches.extend(batch.map(|batch| (id.index(), batch)));
    }

    /// Whether reading all its steps costs about as much as reading one.
    pub(crate) fn is_small(&self) -> bool {
        self.version <= 100 && self.counts.total <= 32 && self.header.revision.steps().len() <= 32
    }

    pub(crate) fn is_fully_loaded(&self) -> bool {
        self.is_fully_loaded
    }

    /// Call this once every step that has a history is loaded.
    pub(crate) fn mark_fully_loaded(&mut self) {
        self.is_fully_loaded = true;
    }

    /// About what it takes in memory, without its revision.
    pub(crate) fn bytes(&self) -> usize {
        // A hash table is at most seven eighths full.
        let steps = self.steps.capacity() * size_of::<(StepId, Step)>() / 7 * 8;
        size_of::<Self>() + steps + self.batches.capacity() * 2 * size_of::<Batch>()
    }

    pub(crate) fn has_claim(&self, claim: Claim) -> bool {
        self.step(claim.step)
            .is_some_and(|step| step.state == StepState::InProgress && step.token == Some(claim.token))
    }

    /// The step, if it waits for the evaluation that began after this many of its rounds.
    pub(crate) fn evaluating(&self, id: StepId, rounds: u32) -> Option<Step> {
        self.step(id).filter(|step| step.has(Marks::EVALUATING) && step.rounds == rounds)
    }

    /// Whether the end of this child changes the step. A child that failed it and was then repaired still completes it.
    pub(crate) fn heeds_child(&self, id: StepId, child: TaskId, has_completed: bool) -> bool {
        let may_recover = has_completed && !self.has_halted(id) && !self.state().is_final();
        self.step(id).filter(|step| step.child == Some(child)).is_some_and(|step| match step.state {
            StepState::InProgress => true,
            StepState::Error => may_recover && !step.is_final(),
            _ => false,
        })
    }

    /// Every step that exists. The task must be fully loaded.
    pub(super) fn existing(&self) -> Vec<(StepId, Step)> {
        let with_instances = |index: StepIndex| {
            let is_undo = undone_by(&self.header.revision, index.into()).is_some();
            let size = self.batches.get(&index).filter(|_| !is_undo).map_or(0, Batch::size);
            [index.into()].into_iter().chain((0..size).map(move |position| StepId::instance(index, position)))
        };
        let planned = (0..self.header.revision.steps().len() as u32).map(StepIndex).flat_map(with_instances);
        let mut ids: Vec<_> = planned.chain(self.steps.keys().copied()).collect();
        ids.sort_unstable();
        ids.dedup();
        ids.into_iter()
            .filter_map(|id| Some((id, self.step(id).filter(|step| step.state.exists())?)))
            .collect()
    }

    fn in_template(&self, id: StepId) -> bool {
        (id.index().0 as usize) < self.header.revision.steps().len()
    }
}
