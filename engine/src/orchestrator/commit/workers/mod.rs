//! The workers that are connected to this process, which of them gets a step, and what waits for them.

mod free_slots;
mod queue_fronts;
mod registry;

pub(super) use self::free_slots::{FreeSlots, take_slot};
pub(super) use self::queue_fronts::{Demand, QueueFront, QueueFronts};
pub(super) use self::registry::WorkerRegistry;
pub(crate) use self::registry::{ConnectedWorker, GrantedClaim, WorkerNotice};

use crate::workflow::WorkerId;

/// One connection of one worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SessionId {
    pub worker: WorkerId,
    pub connection: i64,
}
