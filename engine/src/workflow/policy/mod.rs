//! Single decisions, each a function of a template and a few values: whether to retry, when a task is stale, which
//! events to publish, and what a decision or a batchable step chose. `edit` applies them to a task.

mod choice;
mod dead_letter;
mod events;
pub(super) mod retry;
mod staleness;

pub(super) use self::choice::{Batches, Choice, InvalidChoice};
pub(crate) use self::dead_letter::{DeadLetterChange, NewDeadLetter};
pub use self::dead_letter::{DeadLetterReason, DeadLetterStatus};
pub(crate) use self::events::EventSource;
pub use self::events::event_queue;
pub use self::staleness::Freshness;
pub(super) use self::staleness::StalenessResponse;
pub(crate) use self::staleness::{StaleReport, StalenessLimits, threshold_minutes};
