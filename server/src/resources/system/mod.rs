//! The health and the settings of this process. None of it uses the database.

mod calls;
pub(super) mod grpc;
mod health;
pub(super) mod rest;
