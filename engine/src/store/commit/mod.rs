//! The statements of a round: finding due steps (`queue`), loading their tasks (`load`), and storing the changes
//! (`write`, with its rows).

mod columns;
mod load;
mod peek;
mod queue;
mod step_rows;
mod task_rows;
mod write;

pub(crate) use self::load::StoredTask;
pub(crate) use self::peek::PeekedStep;
pub(super) use self::queue::with_lanes;
pub(crate) use self::queue::{DueTimer, DueWork, QueuedStep, SkippedTasks};
pub(crate) use self::write::{CommitConflict, CommitResult, CommitRows, NewTask};
