use std::sync::Arc;
use std::time::Duration;
use std::{future, io, process, thread};

use clap::{CommandFactory, FromArgMatches, Parser};
use tasker_protocol::v1::Hello;
use tasker_serving::auth::InvalidAuth;
use tasker_serving::config::{self, InvalidConfig};
use tasker_serving::telemetry::{InvalidTelemetry, TelemetryOptions};
use tasker_serving::{InvalidTls, ListenError, Role};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{Semaphore, mpsc, watch};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use uuid::Uuid;

use crate::api::{self, WorkerView};
use crate::events::EventDispatcher;
use crate::executor::{Executor, Job};
use crate::metrics::Metrics;
use crate::payloads::{PayloadClient, Turns, WaitingRoom};
use crate::processes::{ProcessLimits, SupervisorOptions};
use crate::shedding::Throttle;
use crate::stream::{Capabilities, Connector, Credentials, HeldClaims, Session, SharedStatus};
use crate::{ApiOptions, HandlerProcesses, Handlers, InvalidCredentials, LaunchError, Options, builtins};

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// After the drain timeout, how long to keep trying to report the steps that were interrupted.
const FINAL_REPORT_TIMEOUT: Duration = Duration::from_secs(2);

/// How long a program has to exit by itself after [`serve`] has drained.
const EXIT_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Listen(#[from] ListenError),
    #[error(transparent)]
    Config(#[from] InvalidConfig),
    #[error(transparent)]
    Credentials(#[from] InvalidCredentials),
    #[error(transparent)]
    Auth(#[from] InvalidAuth),
    #[error(transparent)]
    Tls(#[from] InvalidTls),
    #[error(transparent)]
    Telemetry(#[from] InvalidTelemetry),
    #[error(transparent)]
    Launch(#[from] LaunchError),
    #[error("--threads is for Python and Ruby handlers, and this worker has no COMMAND that serves any")]
    ThreadsWithoutProcesses,
    #[error("--threads is {threads}, but only {concurrency} handlers may run at once; raise --concurrency")]
    ThreadsOverConcurrency { threads: u32, concurrency: u32 },
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub struct Worker {
    id: Uuid,
    options: Options,
    handlers: Arc<Handlers>,
    processes: Option<HandlerProcesses>,
    api: Option<ApiOptions>,
}

struct Parts {
    session: Session,
    jobs: mpsc::Receiver<Job>,
    executor: Executor,
}

impl Worker {
    pub fn new(mut options: Options, handlers: Handlers) -> Self {
        let namespaces = options.namespaces.iter().map(|name| name.trim().to_owned());
        options.namespaces = namespaces.filter(|name| !name.is_empty()).collect();
        let handlers = Arc::new(builtins::add_to(handlers, &options.builtins));
        Self { id: Uuid::now_v7(), options, handlers, processes: None, api: None }
    }

    pub fn with_processes(self, processes: HandlerProcesses) -> Self {
        Self { processes: Some(processes), ..self }
    }

    /// Opens ports for health checks, metrics and the rest of a worker's own API.
    pub fn with_api(self, api: ApiOptions) -> Self {
        Self { api: Some(api), ..self }
    }

    /// The callables of its Rust handlers. Those of its handler processes are not included.
    pub fn callables(&self) -> Vec<String> {
        self.handlers.callables()
    }

    /// Runs steps until `stop` completes, and then drains: running handlers get the drain timeout to finish,
    /// and any that do not are failed so that another worker retries them at once.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<(), Error> {
        self.check_threads()?;
        let (ready, readiness) = watch::channel(false);
        let name = self.options.worker_id.clone().unwrap_or_else(|| self.id.to_string());
        let metrics = Arc::new(Metrics::new(&name, &self.options.namespaces, self.processes.clone()));
        let [drain, interrupt, done] = [(); 3].map(|()| CancellationToken::new());
        let parts = self.build_parts(ready, metrics.clone(), &drain, &interrupt)?;
        let _interrupt_on_return = interrupt.drop_guard_ref();

        let (status, events) = (parts.session.status.clone(), parts.session.events.clone());
        let view = WorkerView { name, ready: readiness, status, metrics, events };
        let serve_api = async {
            match &self.api {
                Some(api) => api::serve(api, &self.options, view).await,
                None => future::pending().await,
            }
        };
        let work = async {
            let _stop_the_processes = done.drop_guard_ref();
            let events = parts.executor.events.clone();
            tokio::select! {
                () = self.work(parts) => {}
                () = self.run_drain_timers(stop, &drain, &interrupt) => {
                    tracing::warn!("stopping with results unsent, so their steps will run again");
                }
            }
            if timeout(*self.options.event_drain_timeout, events.flush()).await.is_err() {
                tracing::warn!("stopping with fast events that a subscriber has not heard");
            }
        };
        // If the handler processes cannot start, running steps are interrupted so that another worker retries
        // them at once.
        let supervise = async {
            self.supervise(&done).await.inspect_err(|_| {
                drain.cancel();
                interrupt.cancel();
            })
        };
        tokio::select! {
            biased;
            failed = serve_api => failed,
            ((), supervised) = async { tokio::join!(work, supervise) } => Ok(supervised?),
        }
    }

    fn check_threads(&self) -> Result<(), Error> {
        let Options { threads, concurrency, .. } = self.options;
        match &self.processes {
            None if threads > 1 => Err(Error::ThreadsWithoutProcesses),
            _ if threads > concurrency => Err(Error::ThreadsOverConcurrency { threads, concurrency }),
            _ => Ok(()),
        }
    }

    fn build_parts(
        &self,
        ready: watch::Sender<bool>,
        metrics: Arc<Metrics>,
        drain: &CancellationToken,
        interrupt: &CancellationToken,
    ) -> Result<Parts, Error> {
        let Self { id, options, handlers, processes, .. } = self;
        let events = Arc::new(EventDispatcher::new(
            *id,
            options,
            handlers.clone(),
            processes.clone(),
            metrics.clone(),
        ));
        // Orchestration never has more steps out than there are slots, so neither channel needs more room.
        let slots = options.concurrency as usize;
        let capacity = slots + WaitingRoom::CAPACITY;
        let ((dispatch, jobs), (finished, completions)) = (mpsc::channel(capacity), mpsc::channel(capacity));
        let (payloads, waiting_room) = (Arc::new(PayloadClient::new()), WaitingRoom::new());
        let (namespaces, pool) = (options.namespaces.clone(), options.pool.clone());
        let session = Session {
            connector: Connector::new(options.endpoints.clone(), Credentials::new(options)?),
            hello: Hello {
                worker_id: id.to_string(),
                namespaces,
                pool,
                version: VERSION.into(),
                fetches: true,
                ..Default::default()
            },
            capabilities: Capabilities::new(handlers.callables(), processes.clone()),
            throttle: Throttle::new(options, metrics.clone(), processes.clone()),
            held: HeldClaims::default(),
            completion_buffer: options.completion_buffer as usize,
            dispatch,
            completions,
            events: events.clone(),
            payloads: payloads.clone(),
            waiting: waiting_room.count(),
            ready,
            status: SharedStatus::default(),
            drain: drain.clone(),
            interrupt: interrupt.clone(),
        };
        let (handlers, processes, default_timeout) =
            (handlers.clone(), processes.clone(), *options.handler_timeout);
        let executor = Executor {
            handlers,
            processes,
            events,
            metrics,
            payloads,
            waiting_room,
            uploads: Turns::default(),
            refetches: Turns::default(),
            permits: Semaphore::new(slots).into(),
            default_timeout,
            completions: finished,
        };
        Ok(Parts { session, jobs, executor })
    }

    /// Returns when the worker has drained.
    async fn work(&self, Parts { session, jobs, executor }: Parts) {
        if let Some(processes) = &self.processes
            && session.drain.run_until_cancelled(processes.loaded()).await.is_none()
        {
            return;
        }
        // Spawned, because the caller may not be on a runtime thread, and each message would then cross threads.
        let working = tokio::spawn(async move { tokio::join!(session.run(), executor.run(jobs)) });
        if let Err(failure) = AbortOnDropHandle::new(working).await
            && let Ok(panic) = failure.try_into_panic()
        {
            std::panic::resume_unwind(panic);
        }
    }

    /// Starts the drain at `stop`, and interrupts handlers at the drain timeout. Returns when the time to report
    /// those has run out too.
    async fn run_drain_timers(
        &self,
        stop: impl Future,
        drain: &CancellationToken,
        interrupt: &CancellationToken,
    ) {
        drain.run_until_cancelled(stop).await;
        drain.cancel();
        interrupt.run_until_cancelled(sleep(*self.options.drain_timeout)).await;
        interrupt.cancel();
        sleep(FINAL_REPORT_TIMEOUT).await;
    }

    async fn supervise(&self, done: &CancellationToken) -> Result<(), LaunchError> {
        let Some(processes) = &self.processes else { return Ok(()) };
        let options = SupervisorOptions {
            concurrency: self.options.concurrency as usize,
            threads: self.options.threads as usize,
            starvation_threshold: *self.options.starvation_threshold,
            limits: ProcessLimits {
                steps: self.options.max_process_steps,
                memory_bytes: self.options.max_process_memory,
                failures: self.options.max_process_failures,
            },
        };
        processes.supervise(options, done.cancelled()).await
    }
}

/// A whole worker program. It takes the flags, variables and settings file of `tasker worker`, serves a
/// worker's API, logs to stderr, exports traces if asked, and drains on SIGTERM or SIGINT.
///
/// The process ends at most two seconds after it has drained, even if a handler still blocks a thread. For a
/// program that has more to do, use [`Worker`].
pub async fn serve(handlers: Handlers) -> Result<(), Error> {
    /// A Tasker worker
    #[derive(Parser)]
    struct Arguments {
        #[command(flatten)]
        options: Options,
        #[command(flatten)]
        api: ApiOptions,
        #[command(flatten)]
        telemetry: TelemetryOptions,
    }
    let (command, ignored) = config::apply(Arguments::command(), Role::Worker)?;
    let Arguments { options, api, telemetry } =
        Arguments::from_arg_matches(&command.get_matches()).unwrap_or_else(|error| error.exit());
    let telemetry = telemetry.start(Role::Worker, "info")?;
    ignored.warn();
    Worker::new(options, handlers).with_api(api).run(termination()?).await?;
    drop(telemetry);
    // Tokio's shutdown waits for every `spawn_blocking`, but by now those steps belong to another worker.
    thread::spawn(|| {
        thread::sleep(EXIT_TIMEOUT);
        process::exit(0)
    });
    Ok(())
}

/// Completes on the first SIGTERM or SIGINT after this call.
pub fn termination() -> io::Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
    })
}
