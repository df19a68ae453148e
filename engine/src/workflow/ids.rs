use std::fmt;

use uuid::Uuid;

use crate::template::StepIndex;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, sqlx::Type)]
#[sqlx(transparent)]
pub struct TaskId(pub Uuid);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, sqlx::Type)]
#[sqlx(transparent)]
pub struct WorkerId(pub Uuid);

/// Random, so that no two attempts share one even if a failover makes an attempt's number repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, sqlx::Type)]
#[sqlx(transparent)]
pub struct ClaimToken(pub i64);

/// The right to run one attempt of a step, and to report how it went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    pub task: TaskId,
    pub step: StepIndex,
    pub token: ClaimToken,
}

impl TaskId {
    /// A step's public id is its task's, with the step's position folded into the 32 random bits at its end.
    /// It costs no row and no index, and is known before the step has a history.
    pub fn step_uuid(self, step: StepIndex) -> Uuid {
        Uuid::from_u128(self.0.as_u128() ^ (u128::from(step.0) + 1))
    }

    /// The inverse of [`Self::step_uuid`]. `None` for a step of another task.
    pub fn step_index(self, step_uuid: Uuid) -> Option<StepIndex> {
        let position = u32::try_from(self.0.as_u128() ^ step_uuid.as_u128()).ok()?;
        position.checked_sub(1).map(StepIndex)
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
        for step in [0, 1, 49_999].map(StepIndex) {
            assert_eq!(task.step_index(task.step_uuid(step)), Some(step));
            assert_eq!(other.step_index(task.step_uuid(step)), None);
        }
        assert_eq!(task.step_index(task.0), None);
    }
}
