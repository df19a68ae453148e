//! A worker's own ports: its health, its metrics, and the templates that it serves, over REST and gRPC.

mod grpc;
mod health;
mod metrics_json;
mod rest;
mod templates;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::builder::BoolishValueParser;
use futures::future::try_join_all;
use tasker_serving::auth::{Auth, AuthOptions, Grant};
use tasker_serving::{Guards, HttpOptions, Port, Role, Tls, TlsOptions, standard_services};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::events::EventDispatcher;
use crate::metrics::Metrics;
use crate::stream::SharedStatus;
use crate::{Error, Options};

/// Where a worker serves its own API, and to whom.
#[derive(Clone, clap::Args)]
#[non_exhaustive]
pub struct ApiOptions {
    /// The address of the worker's REST API, with its health checks and /metrics
    #[arg(long, value_name = "ADDR", env = "TASKER_WEB_BIND_ADDRESS", default_value = "0.0.0.0:8081")]
    pub listen: SocketAddr,

    /// The address of its gRPC API
    #[arg(
        long,
        value_name = "ADDR",
        env = "TASKER_WORKER_GRPC_BIND_ADDRESS",
        default_value = "0.0.0.0:9191"
    )]
    pub grpc_listen: SocketAddr,

    /// A further address, for gRPC health checks without TLS
    #[arg(long, value_name = "ADDR", env = "TASKER_HEALTH_BIND_ADDRESS")]
    health_listen: Option<SocketAddr>,

    /// The environment that it reports
    #[arg(long, value_name = "NAME", env = "TASKER_ENV", default_value = "production")]
    environment: String,

    /// Serve GET /config
    #[arg(long, env = "TASKER_CONFIG_ENDPOINT_ENABLED", value_parser = BoolishValueParser::new())]
    config_endpoint_enabled: bool,

    #[command(flatten)]
    http: HttpOptions,

    #[command(flatten)]
    auth: AuthOptions,

    #[command(flatten)]
    tls: TlsOptions,
}

/// The parts of the worker that its API reports on.
pub(crate) struct WorkerView {
    pub name: String,
    pub ready: watch::Receiver<bool>,
    pub status: SharedStatus,
    pub metrics: Arc<Metrics>,
    pub events: Arc<EventDispatcher>,
}

/// What every route and RPC can reach.
struct Api {
    worker: WorkerView,
    auth: Auth,
    namespaces: Vec<String>,
    environment: String,
    started: Instant,
}

/// Returns only if it fails.
pub(crate) async fn serve(
    api_options: &ApiOptions,
    options: &Options,
    worker: WorkerView,
) -> Result<(), Error> {
    // The worker's own API key is accepted here, since its holder can read all of this from orchestration anyway.
    let key = options.api_key.as_deref().filter(|_| !api_options.auth.api_keys_enabled);
    let auth =
        Auth::new(&api_options.auth, Role::Worker, key.map(|key| (key, Grant::EVERYTHING)).as_slice())?;
    let tls = Tls::new(&api_options.tls)?;
    let http = Port::open(api_options.listen, "--listen", tls.clone()).await?;
    let grpc = Port::open(api_options.grpc_listen, "--grpc-listen", tls).await?;
    let health = Port::open_for_health(api_options.health_listen).await?;
    tracing::info!(http = %http.address(), grpc = %grpc.address(), "answering health checks");

    let (standard, report_health) = standard_services(grpc::SERVICES, worker.ready.clone()).await;
    let (namespaces, environment) = (options.namespaces.clone(), api_options.environment.clone());
    let api = Arc::new(Api { worker, auth, namespaces, environment, started: Instant::now() });
    let guards = Guards { options: api_options.http.clone(), local_only: false, wait: |_| Duration::ZERO };
    let routes = guards.around(rest::router(api.clone(), api_options.config_endpoint_enabled));

    let never = CancellationToken::new;
    let serving = async {
        tokio::try_join!(
            http.serve_http(routes, never()),
            grpc.serve_grpc(grpc::add_to(standard.clone(), api), never()),
            try_join_all(health.map(|port| port.serve_grpc(standard, never()))),
        )
    };
    tokio::select! {
        ended = serving => Ok(ended.map(drop)?),
        never = report_health => match never {},
    }
}
