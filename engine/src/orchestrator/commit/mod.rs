//! Group commit: the only code that changes tasks.
//!
//! ```text
//! inbox ─▶ pending ─▶ committer: load ─▶ plan ─▶ rounds (store) ─▶ settle ─▶ callers and workers
//!                                                   └─ on failure ─▶ recovery, panics, quarantine, locked
//! ```
//!
//! `workers` tells the plan which workers have free slots. `shortcuts` takes steps from the queue with no
//! transaction, and the rest is correct without it. `direct` commits one job with no loop, for the operator.

mod committer;
mod direct;
mod inbox;
mod load;
mod locked;
mod panics;
mod pending;
mod plan;
mod quarantine;
mod recovery;
mod rounds;
mod settle;
mod shortcuts;
mod work;
mod workers;

pub(super) use self::committer::{Committer, CommitterContext};
pub(super) use self::direct::DirectCommitter;
pub(super) use self::inbox::{Inbox, Input};
pub(super) use self::work::{Caller, ChoreResult, CommandRequest, Work};
pub(super) use self::workers::{ConnectedWorker, GrantedClaim, SessionId, WorkerNotice};
