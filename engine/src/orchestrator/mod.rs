//! One orchestration process: the loops that apply the rules of `workflow` to what `store` holds.
//!
//! ```text
//! api: new tasks, commands ──────┐            ┌─▶ api, waiting: the caller's reply
//! intake: requests from queues ──┼─▶ commit ──┼─▶ dispatch: a worker's next step
//! dispatch: results, dead workers┘     ▲      └─▶ background: events, and hints to other processes
//!                          background: hints, polls, sweeps
//!                          chores: expressions, children's outputs, kept signals
//! ```
//!
//! Only `commit` changes tasks. Processes share nothing but the database, and none leads. `wiring` builds every
//! part and hands it what it uses, so each part's struct lists all its dependencies.

mod api;
mod background;
mod cache;
mod chores;
mod commit;
mod common;
mod dispatch;
mod intake;
mod objects;
mod protection;
mod telemetry;
mod waiting;
mod wiring;

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

pub use self::api::{Engine, StepPages, StepPayloads, TaskClient};
use self::commit::Committer;
pub use self::common::{
    DeploymentMode, Error, Health, InvalidMemoryBudget, InvalidRetention, MemoryBudget, Retention, Settings,
    Storage, TransferError, UnknownMode,
};
use self::common::{HealthReporter, resume_panic};
pub use self::common::{ReplyMemory, ReplyReservation};
pub use self::dispatch::{
    Ancestor, Assignment, Deferred, DeferredAncestor, HandlerInquiries, MAX_SLOTS, Piece, Pieces,
    WantedHandler, WorkerHello, WorkerMessage, WorkerMessages, WorkerSession,
};
pub use self::protection::{
    Backpressure, Breaker, BreakerPermit, BreakerSettings, BreakerState, Breakers, InboundLimits, Pressure,
    PressureLevel,
};
pub use self::waiting::Watch;
use self::wiring::Loops;
use crate::messaging::Hints;
use crate::store::Database;
pub use crate::workflow::Report;

// The names that these have in 0.1.0.
#[doc(hidden)]
pub use self::{
    BreakerPermit as Pass, HandlerInquiries as Inquiries, Pressure as Protection, PressureLevel as Level,
    WorkerMessage as Directive, WorkerMessages as Deliveries,
};

const CHORES_GRACE: Duration = Duration::from_secs(2);
const MIGRATION_RETRY: Duration = Duration::from_secs(1);

/// The loops behind an [`Engine`]. Nothing happens until it runs.
pub struct Orchestrator {
    db: Database,
    health: HealthReporter,
    engine: Engine,
    committer: Committer,
    loops: Arc<Loops>,
}

impl Orchestrator {
    pub fn new(db: Database, settings: Settings) -> Self {
        Self::with_storage(db, settings, Storage::default())
    }

    pub fn with_storage(db: Database, settings: Settings, storage: Storage) -> Self {
        let health = HealthReporter::new(settings.mode);
        let (engine, committer, loops) = wiring::build(&db, settings, storage, &health);
        Self { db, health, engine, committer, loops: Arc::new(loops) }
    }

    pub fn engine(&self) -> Engine {
        self.engine.clone()
    }

    /// Migrates, waiting for the database if need be, and works until `stop`. Then it commits what it has
    /// already accepted, for as long as that takes, so the caller should set a deadline.
    pub async fn run(self, stop: CancellationToken) {
        let Self { db, health, committer, loops, .. } = self;
        if stop.run_until_cancelled(migrate(&db, &health)).await.is_none() {
            return;
        }
        // On a Tokio task of their own, so that waking the committer does not poll every other loop.
        let background = AbortOnDropHandle::new(tokio::spawn(loops.clone().run()));
        let leases = AbortOnDropHandle::new(tokio::spawn(loops.clone().run_leases()));
        // A chore that is dropped would hold up its step for a whole lease.
        let (chores_are_done, chores) = (CancellationToken::new(), &loops.chores);
        let finish_chores = async {
            stop.cancelled().await;
            let _ = tokio::time::timeout(CHORES_GRACE, chores.until_idle()).await;
            chores_are_done.cancel();
        };
        tokio::select! {
            ((), ()) = async { tokio::join!(committer.run(&chores_are_done), finish_chores) } => {}
            Err(failure) = leases => return resume_panic(failure),
            Err(failure) = background => return resume_panic(failure),
        }
        // The other processes take over this one's timers and queued steps.
        loops.bus.send(Hints::EVERYTHING).await;
        loops.outbox.drain().await;
    }

    /// Runs only the committer, until `errand` ends. [`TaskClient`] is the lighter way to create or cancel a task.
    pub async fn run_errand<T>(self, errand: impl Future<Output = T>) -> T {
        let stop = CancellationToken::new();
        let errand = async {
            let _stop_afterwards = stop.drop_guard_ref();
            errand.await
        };
        let (result, ()) = tokio::join!(errand, self.committer.without_overlap().run(&stop));
        self.loops.bus.send(Hints::EVERYTHING).await;
        result
    }
}

async fn migrate(db: &Database, health: &HealthReporter) {
    while let Err(error) = db.migrate().await {
        health.set_database_error(Some(&error));
        tokio::time::sleep(MIGRATION_RETRY).await;
    }
}
