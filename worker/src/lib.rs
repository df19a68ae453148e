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
//!
//! | Module | Does |
//! |---|---|
//! | `worker` | Builds the other parts from the `options`, runs them, and drains them |
//! | `stream` | Receives steps from orchestration, and sends back their reports |
//! | `executor` | Runs each step's handler within its time limit, and makes its report |
//! | `handlers`, `classes`, `testing` | The Rust handler API, the same with upstream's traits, and its test helper |
//! | `processes` | Runs handlers in other languages, in child processes |
//! | `payloads` | Fetches large inputs when they are read, and uploads results for object storage |
//! | `builtins` | Handlers that need no code |
//! | `events` | Builds a step's events before its report is sent, and delivers them once that is committed |
//! | `shedding` | Stops taking steps while the worker is overloaded |
//! | `features` | Lists what this release can do beyond the first |
//! | `api`, `metrics` | The worker's own health checks, metrics and API |

mod api;
mod builtins;
pub mod classes;
mod events;
mod executor;
mod features;
mod handlers;
mod metrics;
mod options;
mod payloads;
mod processes;
mod shedding;
mod stream;
pub mod testing;
mod worker;

pub use api::ApiOptions;
pub use builtins::Builtin;
pub use events::{Event, Occasion, Publisher};
pub use handlers::{Batches, Checkpoint, Decision, Failure, Handlers, Output, Progress, Step, Success};
pub use options::{Endpoint, Options};
pub use processes::{HandlerProcesses, LaunchError};
pub use stream::InvalidCredentials;
pub use worker::{Error, Worker, serve, termination};
