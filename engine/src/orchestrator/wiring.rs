//! Builds the parts of a process, and hands each the others that it uses.

use std::convert::Infallible;
use std::sync::Arc;

use futures::future::OptionFuture;
use tokio::sync::watch;

use super::api::{Engine, LastCount, PressureMeter, ProcessStatus, TaskReader, TaskWriter};
use super::background::{
    BreakerProber, HintListener, ObjectSweeper, OutboxRelay, Poller, RetentionSweeper, StaleTaskSweeper,
    log_pressure,
};
use super::cache::{InputCache, InputReader, TemplateCache};
use super::chores::ChoreRunner;
use super::commit::{Committer, CommitterContext, Inbox};
use super::common::{HealthReporter, IntakeState, ReplyMemory, Settings, Share, Storage, Wakeups};
use super::dispatch::{
    DeadWorkerDetector, HandlerDiscovery, Heartbeats, LeaseRenewer, Payloads, WorkerAcceptor,
};
use super::intake::{QueueIntake, QueueMonitor, RequestProcessor, RequestPurger, SqlIntake};
use super::objects::Objects;
use super::protection::Breakers;
use super::telemetry::Metrics;
use super::waiting::{WaiterPoller, Waiters, Watchers};
use crate::messaging::{self, Bus};
use crate::store::Database;

/// Every loop of a process except its committer.
pub(super) struct Loops {
    pub bus: Arc<Bus>,
    pub outbox: OutboxRelay,
    pub chores: Arc<ChoreRunner>,
    listener: Option<HintListener>,
    poller: Poller,
    lease_renewer: LeaseRenewer,
    dead_workers: DeadWorkerDetector,
    handlers: Arc<HandlerDiscovery>,
    waiters: WaiterPoller,
    watchers: Arc<Watchers>,
    queue_intake: QueueIntake,
    sql_intake: SqlIntake,
    queue_monitor: QueueMonitor,
    request_purger: RequestPurger,
    stale_tasks: StaleTaskSweeper,
    retention: RetentionSweeper,
    objects: Option<ObjectSweeper>,
    breaker_prober: BreakerProber,
    pressure: PressureMeter,
}

impl Loops {
    /// For a Tokio task of their own, so that they wait for no other loop's turn.
    pub(super) async fn run_leases(self: Arc<Self>) -> Infallible {
        tokio::select! {
            never = self.lease_renewer.run() => never,
            never = self.dead_workers.run() => never,
        }
    }

    pub(super) async fn run(self: Arc<Self>) -> Infallible {
        tokio::select! {
            never = self.bus.keep_sending() => never,
            never = self.outbox.run() => never,
            Some(never) = OptionFuture::from(self.listener.as_ref().map(HintListener::run)) => never,
            never = self.chores.clone().run() => never,
            never = self.poller.run() => never,
            never = self.handlers.run() => never,
            never = self.waiters.run() => never,
            never = self.watchers.run() => never,
            never = self.queue_intake.run() => never,
            never = self.sql_intake.run() => never,
            never = self.queue_monitor.run() => never,
            never = self.request_purger.run() => never,
            never = self.stale_tasks.run() => never,
            never = self.retention.run() => never,
            Some(never) = OptionFuture::from(self.objects.as_ref().map(ObjectSweeper::run)) => never,
            never = self.breaker_prober.run() => never,
            never = log_pressure(&self.pressure) => never,
        }
    }
}

pub(super) fn build(
    db: &Database,
    settings: Settings,
    Storage { memory, objects }: Storage,
    health: &HealthReporter,
) -> (Engine, Committer, Loops) {
    let Settings { mode, lease, sweep_interval: interval, retention, inbound: limits, .. } = settings;
    let settings = Arc::new(settings);
    let (provider, bus) = messaging::open(db, &settings.messaging);
    let bus = Arc::new(bus);
    let wakeups = Arc::new(Wakeups::new(provider.clone(), bus.clone()));
    let breakers = Arc::new(Breakers::new(settings.breakers));
    let metrics = Arc::new(Metrics::new(mode));
    let templates = Arc::new(TemplateCache::new(memory.bytes_for(Share::Templates)));
    let inputs = Arc::new(InputCache::new(memory));
    let waiters = Arc::new(Waiters::new(mode.listens()));
    let watchers = Arc::new(Watchers::new(db.for_reads(), templates.clone()));
    let heartbeats = Arc::new(Heartbeats::default());
    let intake = Arc::new(IntakeState::default());
    let (inbox, inbox_receiver) = Inbox::new(memory);
    let inbox = Arc::new(inbox);
    let (last_error, last_receive_error) = watch::channel(None);

    let reader = Arc::new(TaskReader::new(db.clone(), templates.clone()));
    let writer =
        Arc::new(TaskWriter { inbox: inbox.clone(), reader: reader.clone(), templates: templates.clone() });
    let pressure =
        PressureMeter { breakers: breakers.clone(), inbox: inbox.clone(), intake: intake.clone(), limits };
    let processor = RequestProcessor {
        writer: writer.clone(),
        inbox: inbox.clone(),
        state: intake.clone(),
        max_backlog: limits.critical,
    };
    let handlers = Arc::new(HandlerDiscovery {
        db: db.clone(),
        settings: settings.clone(),
        templates: templates.clone(),
        wakeups: wakeups.clone(),
        wanted: watch::Sender::default(),
    });

    let input_reader = InputReader { db: db.clone(), cache: inputs.clone() };
    let chores = Arc::new(ChoreRunner::new(input_reader.clone(), reader.clone(), inbox.clone(), memory));

    let objects =
        objects.map(|store| Objects { store, db: db.clone(), allowance: memory.allowance(Share::Objects) });
    let payloads = Payloads {
        inputs: input_reader,
        allowance: memory.allowance(Share::Deliveries),
        objects: objects.clone(),
    };

    let engine = Engine {
        settings: settings.clone(),
        db: Arc::new(db.clone()),
        reader: reader.clone(),
        reply_memory: ReplyMemory::new(memory),
        writer: writer.clone(),
        waiters: waiters.clone(),
        watchers: watchers.clone(),
        workers: Arc::new(WorkerAcceptor {
            db: db.clone(),
            inbox: inbox.clone(),
            inputs: payloads.inputs.clone(),
            deliveries: payloads.allowance.clone(),
            heartbeats: heartbeats.clone(),
            lease,
            heartbeat_interval: settings.heartbeat_interval(),
        }),
        downloads: Arc::new(payloads.for_clients(memory.allowance(Share::Downloads))),
        payloads: Arc::new(payloads),
        handlers: handlers.clone(),
        status: Arc::new(ProcessStatus {
            db: db.for_reads(),
            provider: provider.clone(),
            health: health.clone(),
            pressure: pressure.clone(),
            metrics: metrics.clone(),
            retention,
            last_count: LastCount::default(),
        }),
        breakers: breakers.clone(),
        intake: intake.clone(),
    };
    let context = CommitterContext {
        db: db.clone(),
        templates,
        inputs,
        chores: chores.queue(),
        backstop: lease,
        waiters: waiters.clone(),
        wakeups: wakeups.clone(),
        metrics: metrics.clone(),
        health: health.clone(),
    };
    let loops = Loops {
        outbox: OutboxRelay {
            db: db.clone(),
            settings: settings.clone(),
            provider: provider.clone(),
            breakers: breakers.clone(),
            wakeups: wakeups.clone(),
        },
        listener: mode.listens().then(|| HintListener {
            bus: bus.clone(),
            wakeups: wakeups.clone(),
            metrics: metrics.clone(),
            health: health.clone(),
        }),
        poller: Poller {
            db: db.clone(),
            settings: settings.clone(),
            breakers: breakers.clone(),
            wakeups: wakeups.clone(),
            intake: intake.clone(),
            metrics,
        },
        lease_renewer: LeaseRenewer {
            db: db.clone(),
            settings: settings.clone(),
            heartbeats,
            inbox: inbox.clone(),
        },
        dead_workers: DeadWorkerDetector {
            db: db.clone(),
            settings: settings.clone(),
            inbox,
            health: health.clone(),
        },
        waiters: WaiterPoller { db: db.clone(), waiters, wakeups: wakeups.clone() },
        queue_intake: QueueIntake {
            db: db.clone(),
            provider: provider.clone(),
            breakers: breakers.clone(),
            processor: processor.clone(),
            last_error,
        },
        sql_intake: SqlIntake { db: db.clone(), wakeups, processor, lease },
        queue_monitor: QueueMonitor {
            settings,
            provider: provider.clone(),
            breakers: breakers.clone(),
            state: intake,
            health: health.clone(),
            last_receive_error,
        },
        request_purger: RequestPurger { db: db.clone(), provider: provider.clone(), interval },
        stale_tasks: StaleTaskSweeper { db: db.clone(), reader, writer, interval },
        retention: RetentionSweeper { db: db.clone(), retention, interval },
        objects: objects.map(|objects| ObjectSweeper { objects, interval }),
        breaker_prober: BreakerProber { db: db.clone(), provider, breakers, health: health.clone() },
        bus,
        chores,
        handlers,
        watchers,
        pressure,
    };
    (engine, Committer::new(context, inbox_receiver, memory), loops)
}
