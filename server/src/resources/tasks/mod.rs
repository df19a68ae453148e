//! Tasks: create, read, list, watch and cancel.

mod calls;
mod create;
mod graph;
pub(super) mod grpc;
mod grpc_messages;
mod replies;
pub(super) mod rest;
mod summary;
