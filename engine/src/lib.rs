//! The workflow core. It serves no API, and depends on no Kubernetes, HTTP or gRPC library.
//!
//! [`template`] turns files into revisions, `workflow` holds the rules, `store` holds the SQL, and
//! `orchestrator` runs the one against the other.

#[cfg(feature = "runtime")]
pub mod messaging;
#[cfg(feature = "runtime")]
pub mod orchestrator;
#[cfg(feature = "runtime")]
pub mod store;
pub mod template;
#[cfg(feature = "runtime")]
pub mod workflow;

pub use template::{InvalidDuration, parse_duration};
