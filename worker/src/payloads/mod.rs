//! Large values, which travel beside the stream: inputs that orchestration has deferred, and results for object storage.
//!
//! ```text
//! a handler reads ─▶ deferred: this call's ─▶ cache: shared by steps ─▶ client ─▶ orchestration
//! ```
//!
//! While orchestration is away, a read just waits. While object storage is down, the step moves to the `waiting_room`,
//! and gives up its slot.

mod cache;
mod client;
mod deferred;
mod loaded;
mod waiting_room;

pub(crate) use self::client::{PayloadChannels, PayloadClient, Setback};
pub(crate) use self::deferred::{DeferredInputs, Shortfall};
pub(crate) use self::loaded::{Loaded, Value};
pub(crate) use self::waiting_room::{Turns, WaitingRoom};
