//! From a valid template to a revision: the graph that tasks run, with every default filled in.

mod event;
mod graph;
mod resolve;
mod revision;
mod schema;
mod step;
mod wait;

pub use self::event::CompiledEvent;
pub(super) use self::graph::Graph;
pub(super) use self::resolve::DEFAULT_BASE_MS;
pub use self::resolve::RetryPolicy;
pub use self::revision::{Revision, RevisionHash, StepIndex, UnreadableRevision, ValidTemplate};
pub(super) use self::schema::{BadSchema, CompiledSchema};
pub use self::step::{BatchSettings, CompiledStep};
pub use self::wait::Wait;
pub(super) use self::wait::{DURATION, SLEEP, sleep_duration};
