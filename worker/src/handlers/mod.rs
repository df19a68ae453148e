//! The Rust handler API: the `registry` of handlers, the `step` that one reads, and the `output` or `failure`
//! that it returns. `json` has the same step and outcome for code outside this process.

mod batches;
mod decision;
mod failure;
mod finite;
mod inputs;
pub(crate) mod json;
mod metadata;
pub(crate) mod missing_results;
mod output;
mod registry;
pub(crate) mod retry_hint;
mod step;

pub use self::batches::Batches;
pub use self::decision::Decision;
pub use self::failure::Failure;
pub(crate) use self::metadata::ResultMetadata;
pub(crate) use self::output::Outcome;
pub use self::output::{Checkpoint, Output, Progress, Success};
pub(crate) use self::registry::DEFAULT_METHOD;
pub use self::registry::Handlers;
pub use self::step::Step;
pub(crate) use self::step::read_json_path;
