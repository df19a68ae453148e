//! The running loops of one orchestration process.
//!
//! ```text
//! Engine::create_task ─┐                     ┌─▶ the caller's reply
//! WorkerSession ───────┼─▶ inbox ─▶ committer ┼─▶ Deliveries ─▶ a worker
//! leases ──────────────┘               ▲     └─▶ hints to other processes
//!                     wake-ups: hints, sweeps, timers
//!
//! requests from a queue or from SQL ─▶ intake ─▶ Engine::create_task
//! committer ─▶ outbox ─▶ relay ─▶ the queues of durable events
//! ```
//!
//! The committer alone changes tasks. Processes share nothing but the database, and none leads.

mod analytics;
mod backlog;
mod cadence;
mod catalog;
mod commands;
mod committer;
mod creating;
mod dead_letters;
mod deliveries;
mod demand;
mod engine;
mod health;
mod housekeeping;
mod inbox;
mod input_cache;
mod intake;
mod journal;
mod leases;
mod load;
mod lru;
mod metrics;
mod plan;
mod protection;
mod reading;
mod relay;
mod roster;
mod scrape;
mod session;
mod settings;
mod trail;
mod waiters;
mod wakeups;
mod watching;
mod work;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::task::JoinError;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use self::catalog::Catalog;
use self::committer::Committer;
pub use self::deliveries::{Ancestor, Assignment, Deliveries, Directive};
use self::demand::Demand;
pub use self::demand::{Inquiries, WantedHandler};
pub use self::engine::{Engine, Error};
pub use self::health::Health;
use self::inbox::Inbox;
use self::input_cache::InputCache;
use self::intake::Intake;
use self::leases::Heartbeats;
use self::metrics::Metrics;
pub use self::protection::{
    Backpressure, Breaker, BreakerSettings, BreakerState, Breakers, InboundLimits, Level, Pass, Protection,
};
use self::scrape::LastCount;
pub use self::session::{MAX_SLOTS, WorkerHello, WorkerSession};
pub use self::settings::{DeploymentMode, InvalidRetention, Retention, Settings, UnknownMode};
use self::waiters::Waiters;
pub use self::watching::Watch;
pub use self::work::Report;
use crate::messaging::{self, Bus, Hints, Mailbox, Provider};
use crate::store::{COMMITS_AT_ONCE, Database};

const MIGRATION_RETRY: Duration = Duration::from_secs(1);

/// What the loops and the handles of one process have in common.
struct Shared {
    db: Database,
    settings: Settings,
    catalog: Catalog,
    inputs: InputCache,
    inbox: Inbox,
    /// Reasons for this process's committer to look for work.
    wakeups: Mailbox,
    bus: Bus,
    provider: Arc<dyn Provider>,
    intake: Intake,
    waiters: Waiters,
    heartbeats: Heartbeats,
    demand: Demand,
    outbox_filled: Notify,
    health: watch::Sender<Health>,
    breakers: Breakers<Breaker>,
    metrics: Metrics,
    last_count: LastCount,
}

/// The loops behind an [`Engine`]. Nothing happens until it runs.
pub struct Orchestrator {
    shared: Arc<Shared>,
    inputs: inbox::Receiver,
}

impl Orchestrator {
    pub fn new(db: Database, settings: Settings) -> Self {
        let (inbox, inputs) = Inbox::new();
        let (provider, bus) = messaging::open(&db, &settings.messaging);
        let shared = Arc::new(Shared {
            catalog: Catalog::new(),
            inputs: InputCache::new(),
            inbox,
            wakeups: Mailbox::default(),
            bus,
            provider,
            intake: Intake::default(),
            waiters: Waiters::new(settings.mode.listens()),
            heartbeats: Heartbeats::default(),
            demand: Demand::default(),
            outbox_filled: Notify::new(),
            health: watch::Sender::new(Health::starting(settings.mode)),
            breakers: Breakers::new(settings.breakers),
            metrics: Metrics::new(settings.mode),
            last_count: LastCount::default(),
            db,
            settings,
        });
        Self { shared, inputs }
    }

    pub fn engine(&self) -> Engine {
        Engine { shared: self.shared.clone() }
    }

    /// Migrates, waiting for the database if need be, and works until `stop`. Then it commits what it has
    /// already accepted, for as long as that takes, so the caller should set a deadline.
    pub async fn run(self, stop: CancellationToken) {
        let Self { shared, inputs } = self;
        if stop.run_until_cancelled(migrate(&shared)).await.is_none() {
            return;
        }
        // A task of its own, so that waking the committer does not poll every other loop.
        let background = AbortOnDropHandle::new(tokio::spawn(background(shared.clone())));
        tokio::select! {
            () = Committer::new(shared.clone(), inputs, COMMITS_AT_ONCE).run(&stop) => {}
            Err(failure) = background => return pass_on_panic(failure),
        }
        // Whatever this process would have woken for now falls to the others.
        shared.bus.send(Hints::EVERYTHING).await;
        relay::relay_all(&shared).await;
    }

    /// Commits what `errand` asks of [`Self::engine`], tells the other processes, and ends. It is for a
    /// process that has no workers and does no maintenance.
    pub async fn run_errand<T>(self, errand: impl Future<Output = T>) -> T {
        let stop = CancellationToken::new();
        let errand = async {
            let _stop_afterwards = stop.drop_guard_ref();
            errand.await
        };
        let (result, ()) =
            tokio::join!(errand, Committer::new(self.shared.clone(), self.inputs, 1).run(&stop));
        self.shared.bus.send(Hints::EVERYTHING).await;
        result
    }
}

async fn migrate(shared: &Shared) {
    while let Err(error) = shared.db.migrate().await {
        shared.note_database(Some(&error));
        tokio::time::sleep(MIGRATION_RETRY).await;
    }
}

async fn background(shared: Arc<Shared>) -> Infallible {
    let shared = &shared;
    tokio::select! {
        never = shared.bus.keep_sending() => never,
        never = wakeups::keep_listening(shared), if shared.settings.mode.listens() => never,
        never = wakeups::keep_polling(shared) => never,
        never = leases::keep_renewing(shared) => never,
        never = leases::keep_expiring(shared) => never,
        never = housekeeping::keep_house(shared) => never,
        never = relay::keep_relaying(shared) => never,
        never = intake::keep_taking(shared) => never,
        never = protection::keep_protecting(shared) => never,
        never = demand::keep_watching(shared) => never,
        never = waiters::keep_checking(shared) => never,
    }
}

/// A spawned task fails only if it panics, or if the runtime is stopping.
fn pass_on_panic(failure: JoinError) {
    if let Ok(panic) = failure.try_into_panic() {
        std::panic::resume_unwind(panic);
    }
}

/// Keeps processes that started together from ticking together.
fn jittered(interval: Duration) -> Duration {
    interval.mul_f64(rand::random_range(0.8..1.2))
}
