//! The dead-letter queue, and the tasks that are close to becoming stale.

mod calls;
pub(super) mod grpc;
mod replies;
pub(super) mod rest;
