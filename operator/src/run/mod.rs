//! The TaskRun controller.
//!
//! A run creates exactly one task, in two steps that are each safe to repeat. First [`reconcile`] records a pool
//! in the status, so that a retry looks in the same database. Then [`task`] creates the task there, with an id
//! that [`identity`] derives from the run. After that, [`poller`] enqueues the run when its task changes, and
//! cancels the task when the run is deleted. There is no finalizer.

mod error;
mod identity;
mod output;
mod poller;
mod reconcile;
mod status;
mod task;

pub(crate) use self::identity::{SCHEDULE_LABEL, TICK_ANNOTATION, tick};
pub(crate) use self::poller::TaskPoller;
pub(crate) use self::reconcile::{RunContext, run_controller};
pub(crate) use self::status::Phase;
