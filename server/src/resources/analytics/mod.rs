//! Reports on throughput, durations and error rates.

mod calls;
pub(super) mod grpc;
mod replies;
pub(super) mod rest;
