//! Creates tasks from requests whose senders wait for no answer.
//!
//! ```text
//! the provider's queue ─▶ from_queue ─┐          ┌─▶ a task, and then the acknowledgement
//! tasker.create_task ───▶ from_sql ───┴─▶ create ┴─▶ tasker.refused_requests
//! ```
//!
//! A task's id is stored before the task is created, so a request that is delivered again creates no second task.

mod create;
mod from_queue;
mod from_sql;
mod monitor;
mod purge;

pub(super) use self::create::RequestProcessor;
pub(super) use self::from_queue::QueueIntake;
pub(super) use self::from_sql::SqlIntake;
pub(super) use self::monitor::QueueMonitor;
pub(super) use self::purge::RequestPurger;
