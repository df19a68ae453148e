//! Reads tasks and templates from the database, and builds their views.

mod large_tasks;
mod step_pages;
mod tasks;

pub use self::step_pages::StepPages;
pub(crate) use self::tasks::{LARGE_TASK, TaskReader};
