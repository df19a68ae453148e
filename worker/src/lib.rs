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
//! The `link` owns both ends of that path, and the `executor` its middle. A handler is a Rust function, or is
//! in one of the `processes`. `events` are made before a result is sent, and fired once it is committed.

mod api;
mod builtins;
mod choices;
pub mod classes;
mod connect;
mod contain;
mod credentials;
mod document;
mod events;
mod executor;
mod failure;
mod features;
mod group;
mod handlers;
mod link;
mod metrics;
mod offer;
mod options;
mod processes;
mod progress;
mod remarks;
mod retry_hint;
mod shedding;
mod standing;
mod step;
pub mod testing;
mod worker;

pub use api::ApiOptions;
pub use builtins::Builtin;
pub use choices::{Batches, Decision};
pub use credentials::InvalidCredentials;
pub use events::{Event, Occasion, Publisher};
pub use failure::Failure;
pub use handlers::Handlers;
pub use options::{Endpoint, Options};
pub use processes::{HandlerProcesses, LaunchError};
pub use progress::{Checkpoint, Output, Progress, Success};
pub use step::Step;
pub use worker::{Error, Worker, serve, termination};
