//! What all parts of the orchestrator may use: its settings, its memory budget, its error, its health, and its wake-up signals.

mod chore_queue;
mod chores;
mod error;
mod health;
mod intake_state;
mod memory;
mod reply_memory;
mod runtime;
mod settings;
mod transfer_error;
mod wakeups;

pub(super) use self::chore_queue::ChoreQueue;
pub(super) use self::chores::{Chore, ChoreKind};
pub use self::error::Error;
pub use self::health::Health;
pub(super) use self::health::HealthReporter;
pub(super) use self::intake_state::{IntakeState, RequestDepths};
pub(super) use self::memory::{Allowance, Reservation, Share};
pub use self::memory::{InvalidMemoryBudget, MemoryBudget};
pub use self::reply_memory::{ReplyMemory, ReplyReservation};
pub(super) use self::runtime::{catch_panic, catch_panic_async, jittered, resume_panic, run_blocking};
pub use self::settings::{DeploymentMode, InvalidRetention, Retention, Settings, Storage, UnknownMode};
pub use self::transfer_error::TransferError;
pub(super) use self::wakeups::Wakeups;
