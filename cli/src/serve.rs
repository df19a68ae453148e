mod messaging;
mod pool;
mod protection;
pub(crate) mod storage;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use tasker_engine::orchestrator::{DeploymentMode, Engine, Orchestrator, Retention, Settings};
use tasker_engine::parse_duration;
use tasker_engine::store::{Database, PoolSettings, Registration};
use tasker_engine::template::{Loaded, Revision, load_paths};
use tasker_server::{ApiOptions, Config, Server};
use tasker_serving::auth::{Auth, AuthOptions, Grant, Permission};
use tasker_serving::config::Ignored;
use tasker_serving::telemetry::TelemetryOptions;
use tasker_serving::{Role, Tls, TlsOptions};

use crate::database;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Arguments {
    #[command(flatten)]
    database: database::ServingArguments,

    /// How to learn of work that another process queued: EventDrivenOnly, PollingOnly or Hybrid
    #[arg(long, env = "DEPLOYMENT_MODE", default_value_t = Settings::default().mode)]
    mode: DeploymentMode,

    /// The address of the REST API
    #[arg(long, value_name = "ADDR", env = "TASKER_WEB_BIND_ADDRESS", default_value = "0.0.0.0:8080")]
    listen: SocketAddr,

    /// The address of the gRPC API, which workers use too
    #[arg(
        long,
        value_name = "ADDR",
        env = "TASKER_ORCHESTRATION_GRPC_BIND_ADDRESS",
        default_value = "0.0.0.0:9190"
    )]
    grpc_listen: SocketAddr,

    /// A further address, for gRPC health checks without TLS
    #[arg(long, value_name = "ADDR", env = "TASKER_HEALTH_BIND_ADDRESS")]
    health_listen: Option<SocketAddr>,

    /// A file or a folder of templates to register at the start
    #[arg(long, value_name = "PATH", env = "TASKER_TEMPLATE_PATH")]
    template_path: Option<PathBuf>,

    /// How often the modes that poll do so [default: 1s]
    #[arg(long, value_name = "DURATION", env = "TASKER_POLL_INTERVAL")]
    #[arg(value_parser = duration_within(Duration::from_millis(1)..=Duration::from_secs(86_400)))]
    poll_interval: Option<Duration>,

    /// How long a silent worker keeps its steps. Give every process the same [default: 15s]
    #[arg(long, value_name = "DURATION", env = "TASKER_WORKER_LEASE")]
    #[arg(value_parser = duration_within(Duration::from_secs(1)..=Duration::from_secs(3600)))]
    lease: Option<Duration>,

    /// How often to look for tasks that are stale, or past their retention [default: 300s]
    #[arg(long, value_name = "DURATION", env = "TASKER_SWEEP_INTERVAL")]
    #[arg(value_parser = duration_within(Duration::from_millis(1)..=Duration::from_secs(86_400)))]
    sweep_interval: Option<Duration>,

    /// How long a task is kept after it ends, or `off` to keep all [default: 30d]
    #[arg(long, value_name = "DURATION", env = "TASKER_RETENTION")]
    retention: Option<Retention>,

    /// Which of a template's `environments` applies when it is registered here
    #[arg(long, value_name = "NAME", env = "TASKER_ENV", default_value_t = Settings::default().environment)]
    environment: String,

    /// How long to go on serving, unready, after SIGTERM
    #[arg(long, value_name = "DURATION", env = "TASKER_SHUTDOWN_DELAY")]
    #[arg(default_value = "0s", value_parser = parse_duration)]
    shutdown_delay: Duration,

    /// How long stopping may take after that
    #[arg(long, value_name = "DURATION", env = "TASKER_SHUTDOWN_TIMEOUT")]
    #[arg(default_value = "20s", value_parser = parse_duration)]
    shutdown_timeout: Duration,

    /// About how long a worker's stream lasts before the worker chooses a process again
    #[arg(long, value_name = "DURATION", env = "TASKER_STREAM_AGE", default_value = "5m")]
    #[arg(value_parser = duration_within(Duration::from_secs(1)..=Duration::from_secs(86_400)))]
    stream_age: Duration,

    /// With --auth, the key that may do everything
    #[arg(long, value_name = "KEY", env = "TASKER_API_KEY", hide_env_values = true)]
    api_key: Option<String>,

    /// With --auth, a key that may only connect a worker
    #[arg(long, value_name = "KEY", env = "TASKER_WORKER_KEY", hide_env_values = true)]
    worker_key: Option<String>,

    /// A second --api-key, so that clients can move from one key to the next
    #[arg(long, value_name = "KEY", env = "TASKER_ALTERNATE_API_KEY", hide_env_values = true)]
    alternate_api_key: Option<String>,

    /// A second --worker-key, so that workers can
    #[arg(long, value_name = "KEY", env = "TASKER_ALTERNATE_WORKER_KEY", hide_env_values = true)]
    alternate_worker_key: Option<String>,

    #[command(flatten)]
    auth_options: AuthOptions,

    #[command(flatten)]
    tls: TlsOptions,

    #[command(flatten)]
    api: ApiOptions,

    #[command(flatten)]
    pool: pool::Arguments,

    #[command(flatten)]
    messaging: messaging::Arguments,

    #[command(flatten)]
    protection: protection::Arguments,

    #[command(flatten)]
    storage: storage::Arguments,

    #[command(flatten)]
    telemetry: TelemetryOptions,
}

pub(crate) const POOL_SIZE: u32 = PoolSettings::DEFAULT.max_connections;

const REGISTER_RETRY: Duration = Duration::from_secs(1);

pub(crate) async fn run(arguments: Arguments, ignored: Ignored) -> anyhow::Result<()> {
    let _telemetry = arguments.telemetry.start(Role::Orchestration, "info")?;
    ignored.warn();
    let stop = tasker_worker::termination()?;
    let (url, templates) = (arguments.database.url()?, arguments.templates()?);
    let pool = arguments.pool.settings()?;
    let (settings, storage) = (arguments.settings()?, arguments.storage.open()?);
    let server = Server::bind(arguments.server_config()?).await?;
    let (rest, grpc, mode) = (server.rest_address(), server.grpc_address(), arguments.mode);
    let (messaging, auth) = (settings.messaging.name(), arguments.auth_options.enabled);
    tracing::info!(%rest, %grpc, %mode, database = %url, messaging, auth, "listening");

    let db = arguments.database.tune(Database::with_pool(&url, pool))?;
    let orchestrator = Orchestrator::with_storage(db, settings, storage);
    let engine = orchestrator.engine();
    tokio::spawn(register(engine.hold_requests(), engine, templates));
    Ok(server.run(orchestrator, stop).await?)
}

impl Arguments {
    fn settings(&self) -> anyhow::Result<Settings> {
        let defaults = Settings::default();
        Ok(Settings {
            mode: self.mode,
            poll_interval: self.poll_interval.unwrap_or(defaults.poll_interval),
            lease: self.lease.unwrap_or(defaults.lease),
            sweep_interval: self.sweep_interval.unwrap_or(defaults.sweep_interval),
            retention: self.retention.unwrap_or(defaults.retention),
            environment: self.environment.clone(),
            breakers: self.protection.breakers,
            inbound: self.protection.inbound()?,
            messaging: self.messaging.backend()?,
            request_poll_interval: self
                .messaging
                .request_poll_interval
                .unwrap_or(defaults.request_poll_interval),
        })
    }

    fn auth(&self) -> anyhow::Result<Auth> {
        let for_workers = Grant::only(Permission::WorkerConnect);
        let keys = [
            (&self.api_key, Grant::EVERYTHING),
            (&self.alternate_api_key, Grant::EVERYTHING),
            (&self.worker_key, for_workers),
            (&self.alternate_worker_key, for_workers),
        ];
        let keys: Vec<_> =
            keys.into_iter().filter_map(|(key, grant)| Some((key.as_deref()?, grant))).collect();
        if !self.auth_options.enabled && (!keys.is_empty() || self.auth_options.has_credentials()) {
            tracing::warn!("a key is set, but none is asked for; turn authentication on with --auth");
        }
        Ok(Auth::new(&self.auth_options, Role::Orchestration, &keys)?)
    }

    fn server_config(&self) -> anyhow::Result<Config> {
        let Self { listen, grpc_listen, health_listen, shutdown_delay, shutdown_timeout, stream_age, .. } =
            *self;
        Ok(Config {
            listen,
            grpc_listen,
            health_listen,
            tls: Tls::new(&self.tls)?,
            auth: self.auth()?,
            api: self.api.clone(),
            local_only: false,
            shutdown_delay,
            shutdown_timeout,
            stream_age,
        })
    }

    /// Read before any port opens, so that a bad file stops the start.
    fn templates(&self) -> anyhow::Result<Vec<Revision>> {
        let Loaded { templates, findings } = load_paths(self.template_path.as_slice())?;
        ensure!(!findings.has_errors(), "a template under --template-path is not valid:\n{findings}");
        findings.warnings().for_each(|warning| tracing::warn!("{warning}"));
        Ok(templates.iter().map(|template| template.revision(&self.environment)).collect())
    }
}

/// Registers the templates, retrying until the database is up. Until `_hold` is dropped, queued task requests are
/// not read, since they may name these templates.
async fn register(_hold: impl Send, engine: Engine, revisions: Vec<Revision>) {
    let _ = engine.health().wait_for(|health| health.database_fault.is_none()).await;
    let mut left = VecDeque::from(revisions);
    while let Some(revision) = left.pop_front() {
        let (namespace, name, version) = (revision.namespace(), revision.name(), revision.version());
        match engine.register_template(&revision).await {
            Ok(Registration::OwnedBy(owner)) => {
                tracing::warn!(namespace, name, version, %owner, "a TaskTemplate manages this template, so its file is not used");
            }
            Ok(outcome) => tracing::info!(namespace, name, version, ?outcome, "a template was read"),
            Err(error) => {
                tracing::warn!(namespace, name, version, %error, "a template is not registered yet");
                // To the back, so that one which waits for an upgrade to finish delays no other for long.
                left.push_back(revision);
                tokio::time::sleep(REGISTER_RETRY).await;
            }
        }
    }
}

/// An empty variable counts as unset.
pub(crate) fn given(text: &Option<String>) -> Option<&str> {
    text.as_deref().filter(|text| !text.is_empty())
}

pub(crate) fn duration_within(
    range: RangeInclusive<Duration>,
) -> impl Fn(&str) -> anyhow::Result<Duration> + Clone {
    move |text| {
        let duration = parse_duration(text)?;
        ensure!(range.contains(&duration), "it must be from {:?} to {:?}", range.start(), range.end());
        Ok(duration)
    }
}
