//! The API of an orchestration process.
//!
//! ```text
//! rest ─┐   checks the     ┌─ resources/NAME/rest.rs ─┐
//!       ├─▶ permission ─▶ ─┤                          ├─▶ resources/NAME/calls.rs ─▶ Engine
//! grpc ─┘                  └─ resources/NAME/grpc.rs ─┘
//! ```
//!
//! `resources` has a folder for each resource, and says how to add a call. `rest` and `grpc` hold what all routes
//! and all RPCs share, and `service` what all calls share.

mod dashboard;
mod grpc;
mod options;
mod resources;
mod rest;
mod server;
mod service;

pub use options::ApiOptions;
pub use server::{Config, Error, Server};
