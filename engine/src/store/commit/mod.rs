//! The statements of a round: finding due steps (`queue`), loading their tasks (`load`), and storing the changes
//! (`write`, with its rows).

mod columns;
mod load;
mod peek;
mod queue;
mod step_rows;
mod task_rows;
mod timer_rows;
mod write;

pub(crate) use self::load::{Details, StoredTask};
pub(crate) use self::peek::PeekedStep;
pub(super) use self::queue::with_lanes;
pub(crate) use self::queue::{DueTimer, DueWork, QueuedStep, SkippedTasks};
pub(super) use self::timer_rows::notice_version;
pub(crate) use self::write::{CommitConflict, CommitResult, CommitRows, NewTask};
