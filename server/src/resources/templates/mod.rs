//! Templates: register, list and read.

mod calls;
mod file_format;
pub(super) mod grpc;
pub(super) mod replies;
pub(super) mod rest;
