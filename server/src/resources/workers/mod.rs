//! Workers: the list of those connected, and the stream on which each gets its steps.

mod calls;
pub(super) mod grpc;
mod grpc_messages;
mod payloads;
mod replies;
pub(super) mod rest;
mod stream;
