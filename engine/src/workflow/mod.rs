//! The rules of a workflow, free of I/O, clocks and randomness.
//!
//! A commit opens an `Edit` on each `Task` that it touches, applies what has happened to it, and gets back
//! the changes to store. A task holds only the steps that the rules have had to read, so the work done for
//! a step is in proportion to its dependents, whatever the size of its task.

mod ancestors;
mod edit;
mod identity;
mod ids;
mod offer;
mod outcome;
mod payload;
mod request;
mod retry;
mod state;
pub mod support;
mod task;
mod version;
mod view;

#[cfg(test)]
pub(crate) mod fixtures;

pub(crate) use ancestors::visible_ancestors;
pub use edit::Verdict;
pub(crate) use edit::{Changes, Edit, StepChange};
pub(crate) use identity::Identity;
pub use ids::{Claim, ClaimToken, TaskId, WorkerId};
pub use offer::Offer;
pub use outcome::{Failure, Outcome};
pub use payload::{InvalidPayload, Payload};
pub use request::{InvalidRequest, Labels, TaskRequest};
pub use state::{StepCounts, StepState, TaskState};
pub(crate) use task::{Header, Step, Task};
pub use version::version_order;
pub use view::{ExecutionStatus, OutcomeKey, RecordedOutcome, StepView, TaskView};
pub(crate) use view::{HistoryEntry, step_views};
