//! The gRPC stream to orchestration, on which steps arrive and reports leave.
//!
//! `session` is the loop. It opens each stream through `connect`, announces the worker's `capabilities`, tracks
//! its `claims`, and keeps a `status` for the worker's own API.

mod capabilities;
mod claims;
mod connect;
mod credentials;
mod session;
mod status;

pub(crate) use self::capabilities::Capabilities;
pub(crate) use self::claims::HeldClaims;
pub(crate) use self::connect::{AuthChannel, Connector};
pub(crate) use self::credentials::Credentials;
pub use self::credentials::InvalidCredentials;
pub(crate) use self::session::Session;
pub(crate) use self::status::{SharedStatus, StreamStatus};
