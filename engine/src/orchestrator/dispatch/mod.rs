//! The workers that are connected to this process: their sessions, the inputs of their steps, and their leases.

mod assignment;
mod dead_workers;
mod deferral;
mod handler_discovery;
mod input_keys;
mod lease_renewal;
mod payloads;
mod session;
mod step_inputs;
mod worker_messages;

pub use self::assignment::{Ancestor, Assignment, DeferredAncestor};
pub(super) use self::dead_workers::DeadWorkerDetector;
pub use self::deferral::Deferred;
pub(super) use self::handler_discovery::HandlerDiscovery;
pub use self::handler_discovery::{HandlerInquiries, WantedHandler};
pub(super) use self::lease_renewal::{Heartbeats, LeaseRenewer};
pub(super) use self::payloads::Payloads;
pub use self::payloads::{Piece, Pieces};
pub(super) use self::session::WorkerAcceptor;
pub use self::session::{MAX_SLOTS, WorkerHello, WorkerSession};
pub use self::worker_messages::{WorkerMessage, WorkerMessages};
