//! Tasks: create, read, list, watch, cancel and fail.

mod calls;
mod create;
mod graph;
pub(super) mod grpc;
mod grpc_messages;
mod parts;
mod replies;
pub(super) mod rest;
mod summary;
