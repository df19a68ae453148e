//! Runs the steps of Tasker workflows.
//!
//! ```no_run
//! use serde_json::{Value, json};
//! use tasker_worker::{Failure, Handlers, Step};
//!
//! async fn charge(step: Step) -> Result<Value, Failure> {
//!     let total: u64 = step.get_dependency_field("price", &["total"])?;
//!     Ok(json!({ "charged": total }))
//! }
//!
//! #[tokio::main]
//! async fn main() -> Result<(), tasker_worker::Error> {
//!     tasker_worker::serve(Handlers::new().with("orders.charge", charge)).await
//! }
//! ```
//!
//! Inside, a step travels: stream → dispatch channel → permit → handler → completion channel → stream.
//! The `link` owns both ends of that path, and the `executor` its middle.

mod builtins;
mod choices;
mod connect;
mod executor;
mod failure;
mod handlers;
mod link;
mod options;
mod probes;
mod progress;
mod step;
mod worker;

pub use builtins::Builtin;
pub use choices::{Batches, Decision};
pub use failure::Failure;
pub use handlers::Handlers;
pub use options::{Endpoint, Options, ProbeOptions};
pub use progress::{Checkpoint, Output, Progress};
pub use step::Step;
pub use worker::{Error, Worker, serve, termination};
