//! `tasker dev`: a database, orchestration and a worker, in one process.

mod available;
mod handlers;
mod one_task;
mod templates;
mod watch;

use std::ffi::OsString;
use std::future;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::ensure;
use tasker_cli::Postgres;
use tasker_engine::orchestrator::{Orchestrator, Settings, Storage};
use tasker_engine::store::{Database, DatabaseUrl};
use tasker_rest_client::Client;
use tasker_server::{ApiOptions, Config, Server};
use tasker_serving::Role;
use tasker_serving::auth::Auth;
use tasker_serving::telemetry::TelemetryOptions;
use tasker_worker::{Builtin, Options, Worker, termination};
use tokio_util::sync::CancellationToken;

use self::available::AvailableHandlers;
use self::handlers::Handlers;
use self::one_task::OneTask;
use self::templates::Templates;
use crate::{database, output, serve};

/// Ctrl-C should be quick. A step that it interrupts is retried on the next run.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(2);
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Arguments {
    /// Template files, or folders of them. They are registered again whenever they change
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,

    /// The address of the REST API [default: 127.0.0.1:8080, or a free port with --run]
    #[arg(long, value_name = "ADDR", value_parser = loopback)]
    listen: Option<SocketAddr>,

    /// The address for more workers [default: 127.0.0.1:9190, or a free port with --run]
    #[arg(long, value_name = "ADDR", value_parser = loopback)]
    grpc_listen: Option<SocketAddr>,

    /// Where the private PostgreSQL keeps its data. Not used if a database URL is given
    #[arg(long, value_name = "DIR", default_value = ".tasker")]
    data_dir: PathBuf,

    #[command(flatten)]
    database: database::Arguments,

    /// Run one task of this template (NAME or NAMESPACE/NAME), print it, and exit 0 only if it completed
    #[arg(long, value_name = "NAME")]
    run: Option<String>,

    /// That task's context: JSON, @FILE, or @- for stdin [default: {}]
    #[arg(long, value_name = "JSON", requires = "run")]
    input: Option<String>,

    /// Which of a template's `environments` applies
    #[arg(long, value_name = "NAME", env = "TASKER_ENV", default_value = "development")]
    environment: String,

    /// How many handlers run at once [default: 10]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    concurrency: Option<u32>,

    /// How many blocking Python or Ruby handlers share a process, up to --concurrency [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000))]
    threads: Option<u32>,

    /// A program that serves handlers, such as: python -m tasker_sdk handlers.py. It is restarted when they change
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,

    #[command(flatten)]
    storage: serve::storage::Arguments,

    #[command(flatten)]
    telemetry: TelemetryOptions,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let _telemetry = arguments.telemetry.start(Role::Orchestration, "warn")?;
    // The arguments are checked first, so that a mistake does not wait for a database to start.
    let templates = Templates::load(&arguments.paths)?;
    ensure!(
        !templates.has_errors,
        "a template is not valid; correct it, or give only the files that are templates"
    );
    let task = arguments
        .run
        .as_deref()
        .map(|name| OneTask::new(name, arguments.input.as_deref(), &templates))
        .transpose()?;
    let storage = arguments.storage.open()?;
    let server = Server::bind(arguments.server_config()).await?;
    let Arguments { environment, concurrency, threads, command, .. } = arguments;
    let handlers = (!command.is_empty()).then(|| Handlers::new(command));
    let session = Session { templates, handlers, concurrency, threads, storage, task, server, environment };

    let interrupted = termination()?;
    match arguments.database.given_url()?.inspect(database::warn_about) {
        Some(url) => session.run(&url, interrupted).await,
        None => {
            let postgres = Postgres::start(&arguments.data_dir).await?;
            if arguments.run.is_none() {
                output::note(format_args!("Database  {}", postgres.url()));
            }
            let outcome = session.run(&DatabaseUrl::parse_isolated(&postgres.url())?, interrupted).await;
            postgres.stop().await;
            outcome
        }
    }
}

struct Session {
    templates: Templates,
    handlers: Option<Handlers>,
    concurrency: Option<u32>,
    threads: Option<u32>,
    storage: Storage,
    task: Option<OneTask>,
    server: Server,
    environment: String,
}

impl Session {
    async fn run(self, url: &DatabaseUrl, interrupted: impl Future<Output = ()>) -> anyhow::Result<ExitCode> {
        let Self { templates, handlers, concurrency, threads, storage, task, server, environment } = self;
        let db = Database::new(url, serve::POOL_SIZE);
        db.migrate().await?;
        let orchestrator =
            Orchestrator::with_storage(db.clone(), Settings { environment, ..Settings::default() }, storage);

        let (rest, grpc) = (format!("http://{}", server.rest_address()), server.grpc_address());
        let client = Client::new(rest.parse()?)?;
        let mut options = Options::new(grpc.into());
        (options.builtins, options.drain_timeout) =
            (vec![Builtin::Exec, Builtin::Http], DRAIN_TIMEOUT.into());
        options.concurrency = concurrency.unwrap_or(options.concurrency);
        options.threads = threads.unwrap_or(options.threads);
        let processes = handlers.as_ref().map(|handlers| &handlers.processes);
        let worker = Worker::new(options, tasker_examples::handlers());
        let worker = processes.cloned().into_iter().fold(worker, Worker::with_processes);
        let mut callables = worker.callables();

        let work = async {
            templates.register(&client).await?;
            if let Some(processes) = processes {
                callables.extend(processes.callables().await);
            }
            let available = AvailableHandlers { db: &db, callables, processes };
            if let Some(task) = &task {
                output::note(format_args!("API       {rest}\nDashboard {rest}/"));
                return task.run(&client, &templates, &available).await;
            }
            templates.warn_of_missing_handlers(&available).await?;
            output::note(format_args!(
                "Workers   http://{grpc}\nAPI       {rest}\nDashboard {rest}/\nReady. Press Ctrl-C to stop."
            ));
            let reload_handlers = async {
                match &handlers {
                    Some(handlers) => handlers.keep_reloading().await,
                    None => future::pending().await,
                }
            };
            match tokio::join!(templates.keep_reloading(&client, &available), reload_handlers).0 {}
        };
        let on_interrupt = if task.is_some() { ExitCode::FAILURE } else { ExitCode::SUCCESS };

        // They stop in order (the work, the worker, the server), so that the worker can still send its last results.
        let (work_ended, worker_ended) = (CancellationToken::new(), CancellationToken::new());
        let (outcome, worked, served) = tokio::join!(
            async {
                let _next = work_ended.drop_guard_ref();
                tokio::select! {
                    outcome = work => outcome,
                    () = interrupted => Ok(on_interrupt),
                    () = worker_ended.cancelled() => Ok(ExitCode::FAILURE),
                }
            },
            async {
                let _next = worker_ended.drop_guard_ref();
                worker.run(work_ended.cancelled()).await
            },
            async {
                let _next = worker_ended.drop_guard_ref();
                server.run(orchestrator, worker_ended.cancelled()).await
            },
        );
        served?;
        worked?;
        outcome
    }
}

impl Arguments {
    fn server_config(&self) -> Config {
        let default =
            |port| SocketAddr::from((Ipv4Addr::LOCALHOST, if self.run.is_some() { 0 } else { port }));
        Config {
            listen: self.listen.unwrap_or(default(8080)),
            grpc_listen: self.grpc_listen.unwrap_or(default(9190)),
            health_listen: None,
            tls: None,
            auth: Auth::off(Role::Orchestration),
            api: ApiOptions::default(),
            local_only: true,
            shutdown_delay: Duration::ZERO,
            shutdown_timeout: SHUTDOWN_TIMEOUT,
            stream_age: Duration::MAX,
        }
    }
}

fn loopback(text: &str) -> anyhow::Result<SocketAddr> {
    let address: SocketAddr = text.replace("localhost:", "127.0.0.1:").parse()?;
    ensure!(
        address.ip().is_loopback(),
        "`tasker dev` runs any command for anyone who can reach it, so it listens only on 127.0.0.1; \
         use `tasker serve` for other addresses"
    );
    Ok(address)
}
