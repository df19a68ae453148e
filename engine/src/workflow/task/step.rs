use super::branching;
use super::ids::{ClaimToken, StepId, TaskId, WorkerId};
use super::marks::Marks;
use super::state::StepState;
use super::suspicion::Suspicion;
use crate::template::{Revision, Role, StepIndex};

#[derive(Clone, Copy, Debug, PartialEq, Eq, sqlx::FromRow)]
pub(crate) struct Step {
    pub state: StepState,
    pub marks: Marks,
    /// The version of the task that last changed it.
    pub version: i64,
    #[sqlx(try_from = "i32")]
    pub attempts: u32,
    /// Dependencies that are neither done nor dropped.
    #[sqlx(try_from = "i32")]
    pub unmet: u32,
    /// Dependencies that could yet change whether this step is created.
    #[sqlx(try_from = "i32")]
    pub unsettled: u32,
    /// It will be created, once nothing is unsettled.
    pub chosen: bool,
    /// Its signal came before it began to wait.
    pub signalled: bool,
    pub suspicion: Suspicion,
    #[sqlx(rename = "worker_id")]
    pub worker: Option<WorkerId>,
    /// Outlives the attempt if its result was recorded, so that a repeat of that result is recognised.
    pub token: Option<ClaimToken>,
    /// How many rounds it has begun, if it repeats.
    #[sqlx(try_from = "i32")]
    pub rounds: u32,
    /// The task that it started last.
    #[sqlx(rename = "child_id")]
    pub child: Option<TaskId>,
}

/// The table that has a row for an active step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StepTable {
    Queue,
    Claims,
    Timers,
}

impl Step {
    /// An instance counts no dependencies: its template's step does that for all of them.
    pub(in crate::workflow) const INSTANCE: Self = Self {
        state: StepState::Pending,
        marks: Marks::empty(),
        version: 0,
        attempts: 0,
        unmet: 0,
        unsettled: 0,
        chosen: false,
        signalled: false,
        suspicion: Suspicion::None,
        worker: None,
        token: None,
        rounds: 0,
        child: None,
    };

    /// A round or an undo that nothing has called for.
    pub(in crate::workflow) const UNMADE: Self = Self { state: StepState::Undecided, ..Self::INSTANCE };

    pub(crate) fn initial(revision: &Revision, id: StepId) -> Self {
        let (index, definition) = (id.index(), revision.step(id.index()));
        let parents = || definition.dependencies.iter().copied();
        let unmet = definition.dependencies.len() as u32;
        match (definition.role, id.position()) {
            _ if id.round() > 0 => Self::UNMADE,
            (Role::Undo(_) | Role::Output, _) => Self::UNMADE,
            (_, Some(_)) => Self::INSTANCE,
            (Role::Finally, None) => Self { unmet, ..Self::UNMADE },
            (Role::Main, None) if !definition.dynamic => Self { unmet, ..Self::INSTANCE },
            (Role::Main, None) => {
                let is_open = |parent: &StepIndex| {
                    revision.step(*parent).dynamic || branching::awaits_outcome(revision, *parent, index)
                };
                let chosen =
                    parents().any(|parent| !is_open(&parent) && branching::leads_to(revision, parent, index));
                let unsettled = parents().filter(is_open).count() as u32;
                Self { unmet, unsettled, chosen, ..Self::UNMADE }
            }
        }
    }

    /// Whether it has any of these.
    pub(crate) fn has(self, marks: Marks) -> bool {
        self.marks.intersects(marks)
    }

    pub(crate) fn table(self) -> Option<StepTable> {
        match self.state {
            _ if self.has(Marks::EVALUATING | Marks::PAUSING) => Some(StepTable::Timers),
            _ if self.has(Marks::GROUP) => None,
            StepState::Enqueued => Some(StepTable::Queue),
            StepState::InProgress if self.worker.is_some() => Some(StepTable::Claims),
            StepState::InProgress | StepState::WaitingForRetry => Some(StepTable::Timers),
            _ => None,
        }
    }

    /// It is queued, running or waiting. A group is not, though its members are.
    pub(crate) fn is_active(self) -> bool {
        self.table().is_some()
    }

    /// Nothing can change it any more, not even a repair.
    pub(crate) fn is_final(self) -> bool {
        self.state.is_final() || self.has(Marks::TOLERATED)
    }

    /// The child that it is waiting for.
    pub(crate) fn awaited_child(self) -> Option<TaskId> {
        self.child.filter(|_| self.state == StepState::InProgress)
    }

    /// The same step in another state, with no worker or claim.
    pub(in crate::workflow) fn moved_to(self, state: StepState) -> Self {
        Self { worker: None, token: None, ..self.ended_as(state) }
    }

    /// The same step in another state, which still names the claim that took it there.
    pub(in crate::workflow) fn ended_as(self, state: StepState) -> Self {
        Self { state, ..self.without(Marks::OF_ONE_STATE) }
    }

    pub(in crate::workflow) fn with(self, marks: Marks) -> Self {
        Self { marks: self.marks | marks, ..self }
    }

    pub(in crate::workflow) fn without(self, marks: Marks) -> Self {
        Self { marks: self.marks - marks, ..self }
    }
}
