//! REST and gRPC. Both only translate: the [`Engine`](tasker_engine::orchestrator::Engine) is the one
//! service layer beneath them.

mod auth;
mod grpc;
mod rest;
mod server;

pub use auth::{ApiKeys, InvalidKey};
pub use server::{Config, Error, Server};
