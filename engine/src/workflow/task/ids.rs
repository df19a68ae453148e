use std::fmt;
use std::ops::RangeInclusive;

use uuid::Uuid;

use crate::template::StepIndex;

/// The lowest bit of a version 7 UUID's timestamp.
const ROUND_SHIFT: u32 = 80;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, sqlx::Type, serde::Deserialize)]
#[sqlx(transparent)]
pub struct TaskId(pub Uuid);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, sqlx::Type)]
#[sqlx(transparent)]
pub struct WorkerId(pub Uuid);

/// A step of a task: one of its template's, an instance of one, or a round of either.
///
/// The template's position is in the upper half of 32 bits, and the instance's in the lower, since neither
/// can pass 50,000. So a step's instances sort right after it, in list order. The round is above those 32 bits.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, sqlx::Type, serde::Serialize, serde::Deserialize,
)]
#[sqlx(transparent)]
pub struct StepId(i64);

/// Random, so that no two attempts share one even if a failover makes an attempt's number repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, sqlx::Type)]
#[sqlx(transparent)]
pub struct ClaimToken(pub i64);

/// The right to run one attempt of a step, and to report how it went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    pub task: TaskId,
    pub step: StepId,
    pub token: ClaimToken,
}

impl StepId {
    pub(crate) const ALL: RangeInclusive<Self> = Self(0)..=Self(i64::MAX);

    /// What is stored for the task as a whole is stored under this.
    pub(crate) const TASK: Self = Self::reserved(1);

    /// An id that no step has.
    pub(super) const fn reserved(number: u8) -> Self {
        Self(-(number as i64))
    }

    pub fn from_bits(bits: u32) -> Self {
        Self(bits.into())
    }

    /// All of it but its round.
    pub fn bits(self) -> u32 {
        self.0 as u32
    }

    /// From 1, or 0 if this is not a round.
    pub fn round(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// With 0, the step or the instance that this is a round of.
    pub fn in_round(self, round: u32) -> Self {
        Self(i64::from(round as u16) << 32 | i64::from(self.bits()))
    }

    /// The same instance and round of another step.
    pub(crate) fn of_step(self, index: StepIndex) -> Self {
        Self::from_bits(index.0 << 16 | self.bits() & 0xffff).in_round(self.round())
    }

    pub(crate) fn instance(worker: StepIndex, position: u32) -> Self {
        Self::from_bits(worker.0 << 16 | (position + 1))
    }

    /// A step of the template, with any instances that it has.
    pub(crate) fn family(index: StepIndex) -> RangeInclusive<Self> {
        index.into()..=Self::from_bits(index.0 << 16 | 0xffff)
    }

    /// The id that is `count` places on, among one step's instances.
    pub(crate) fn plus(self, count: u32) -> Self {
        Self(self.0 + i64::from(count))
    }

    /// Whether it is neither an instance nor a round.
    pub(crate) fn is_of_template(self) -> bool {
        self == self.index().into()
    }

    /// The template's step that this is, or is an instance of.
    pub fn index(self) -> StepIndex {
        StepIndex(self.bits() >> 16)
    }

    /// Its place in its list, if it is an instance or a round of one.
    pub(crate) fn position(self) -> Option<u32> {
        (self.bits() & 0xffff).checked_sub(1)
    }
}

impl From<StepIndex> for StepId {
    fn from(index: StepIndex) -> Self {
        Self::from_bits(index.0 << 16)
    }
}

impl TaskId {
    /// A step's public id is its task's, with the step's own folded into the 32 random bits at its end.
    /// A round is folded into its timestamp. It costs no row and no index, and is known before the step has a history.
    pub fn step_uuid(self, step: StepId) -> Uuid {
        Uuid::from_u128(
            self.0.as_u128() ^ (u128::from(step.bits()) + 1) ^ u128::from(step.round()) << ROUND_SHIFT,
        )
    }

    /// The inverse of [`Self::step_uuid`]. `None` for a step of another task.
    pub fn step_id(self, step_uuid: Uuid) -> Option<StepId> {
        let folded = self.0.as_u128() ^ step_uuid.as_u128();
        let round = (folded >> ROUND_SHIFT) as u16;
        let position = u32::try_from(folded ^ u128::from(round) << ROUND_SHIFT).ok()?;
        Some(StepId::from_bits(position.checked_sub(1)?).in_round(round.into()))
    }
}

impl fmt::Display for TaskId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for WorkerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_uuid_leads_back_to_its_step_under_its_own_task_only() {
        let (task, other) = (TaskId(Uuid::now_v7()), TaskId(Uuid::now_v7()));
        for step in [
            StepIndex(0).into(),
            StepId::instance(StepIndex(0), 0),
            StepId::instance(StepIndex(49_999), 49_999),
        ] {
            assert_eq!(task.step_id(task.step_uuid(step)), Some(step));
            assert_eq!(other.step_id(task.step_uuid(step)), None);
        }
        assert_eq!(task.step_id(task.0), None);
    }
}
