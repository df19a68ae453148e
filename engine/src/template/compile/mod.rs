//! From a valid template to a revision: the graph that tasks run, with every default filled in.

mod builtin;
mod event;
mod flow;
mod footprint;
mod graph;
mod resolve;
mod revision;
mod roles;
mod schema;
mod step;
mod wait;

pub(crate) use self::builtin::Builtin;
pub use self::event::CompiledEvent;
pub use self::flow::Role;
pub(crate) use self::flow::SentResults;
pub(super) use self::graph::Graph;
pub use self::resolve::RetryPolicy;
pub(super) use self::resolve::{DEFAULT_BASE_MS, DEFAULT_METHOD};
pub use self::revision::{Revision, RevisionHash, StepIndex, UnreadableRevision, ValidTemplate};
pub(super) use self::roles::{OUTPUT_STEP, undo_name, undo_step};
pub(super) use self::schema::{BadSchema, CompiledSchema};
pub use self::step::{BatchSettings, CompiledStep};
pub use self::wait::Wait;
pub(crate) use self::wait::{duration as duration_setting, time as time_setting};
