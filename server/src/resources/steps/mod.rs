//! A task's steps: read them and their audit trail, repair them, and send them signals.

pub(super) mod calls;
pub(super) mod grpc;
pub(super) mod replies;
pub(super) mod rest;
