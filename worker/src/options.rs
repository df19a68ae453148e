use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use bytesize::ByteSize;
use clap::ArgAction;
use clap::builder::BoolishValueParser;
use tonic::transport::Uri;

use crate::Builtin;

const GRPC_PORT: u16 = 9190;

const LOAD: &str = "Load";
const PROCESSES: &str = "Handler processes";
const EVENTS: &str = "Events";

/// How a worker finds orchestration, and what it takes on.
#[derive(Clone, clap::Args)]
#[non_exhaustive]
pub struct Options {
    /// The gRPC address of an orchestration process. Several are tried in order
    #[arg(long = "endpoint", value_name = "URL", env = "TASKER_ENDPOINTS", value_delimiter = ',')]
    #[arg(default_value = "http://127.0.0.1:9190")]
    pub endpoints: Vec<Endpoint>,

    /// The workflow namespaces to serve [default: all]
    #[arg(long, value_name = "A,B", env = "WORKER_NAMESPACES", value_delimiter = ',')]
    pub namespaces: Vec<String>,

    /// How many handlers run at once
    #[arg(long, value_name = "N", env = "TASKER_WORKER_CONCURRENCY", default_value_t = Self::CONCURRENCY)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=10_000))]
    pub concurrency: u32,

    /// Built-in handlers to turn on, beside builtin.echo
    #[arg(long, value_name = "NAME", env = "TASKER_WORKER_BUILTINS", value_delimiter = ',')]
    pub builtins: Vec<Builtin>,

    /// The time limit of a step that sets no `timeout_seconds`; 0s for none
    #[arg(long, value_name = "DURATION", env = "TASKER_WORKER_HANDLER_TIMEOUT")]
    #[arg(default_value_t = Self::HANDLER_TIMEOUT.into())]
    pub handler_timeout: humantime::Duration,

    /// How long running steps get to finish when the worker is told to stop
    #[arg(long, value_name = "DURATION", env = "TASKER_WORKER_DRAIN_TIMEOUT")]
    #[arg(default_value_t = Self::DRAIN_TIMEOUT.into())]
    pub drain_timeout: humantime::Duration,

    /// The key to connect with, where orchestration asks for one
    #[arg(long, value_name = "KEY", env = "TASKER_API_KEY", hide_env_values = true)]
    pub api_key: Option<String>,

    /// A token to connect with, in place of a key
    #[arg(long, value_name = "JWT", env = "TASKER_AUTH_TOKEN", hide_env_values = true)]
    pub auth_token: Option<String>,

    /// A file that holds one, which wins. It is read for each connection, so the token can be renewed
    #[arg(long, value_name = "FILE", env = "TASKER_AUTH_TOKEN_PATH")]
    pub auth_token_path: Option<PathBuf>,

    /// A PEM file of authorities to trust for an https:// endpoint, beside the public ones
    #[arg(long, value_name = "FILE", env = "TASKER_CA_FILE")]
    pub ca_file: Option<PathBuf>,

    /// What the worker calls itself in its API and its metrics [default: a new UUID]
    #[arg(long, value_name = "NAME", env = "TASKER_WORKER_ID")]
    pub worker_id: Option<String>,

    /// The WorkerPool that runs this worker, as the operator names it
    #[arg(long, value_name = "NAME", env = "TASKER_WORKER_POOL")]
    pub pool: Option<String>,

    /// Whether to stop taking steps while memory, or the completion buffer, is 80% full
    #[arg(long, value_name = "BOOL", env = "TASKER_WORKER_LOAD_SHEDDING", help_heading = LOAD)]
    #[arg(default_value_t = true, action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    pub load_shedding: bool,

    /// Stop taking steps at this share of --concurrency too
    #[arg(long, value_name = "N", env = "TASKER_WORKER_CAPACITY_THRESHOLD_PERCENT", help_heading = LOAD)]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=100))]
    pub capacity_threshold_percent: Option<u8>,

    /// Then take them again at this share [default: 70]
    #[arg(long, value_name = "N", env = "TASKER_WORKER_WARNING_THRESHOLD_PERCENT", help_heading = LOAD)]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=100), requires = "capacity_threshold_percent")]
    pub warning_threshold_percent: Option<u8>,

    /// How many results may wait for orchestration to acknowledge them
    #[arg(long, value_name = "N", env = "TASKER_WORKER_COMPLETION_BUFFER", help_heading = LOAD)]
    #[arg(default_value_t = Self::BUFFER, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub completion_buffer: u32,

    /// Warn of a step that waits this long for a handler process
    #[arg(long, value_name = "DURATION", env = "TASKER_WORKER_STARVATION_THRESHOLD", help_heading = LOAD)]
    #[arg(default_value_t = Self::STARVATION_THRESHOLD.into())]
    pub starvation_threshold: humantime::Duration,

    /// How many blocking Python or Ruby handlers share a process, up to --concurrency. They must be thread-safe
    #[arg(long, value_name = "N", env = "TASKER_WORKER_THREADS", help_heading = PROCESSES)]
    #[arg(default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1_000))]
    pub threads: u32,

    /// Replace a handler process when it has run this many steps [default: no limit]
    #[arg(long, value_name = "N", env = "TASKER_WORKER_MAX_PROCESS_STEPS", help_heading = PROCESSES)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    pub max_process_steps: Option<u64>,

    /// Replace a handler process that uses more memory than this after a step, such as 512Mi [default: no limit]
    #[arg(long, value_name = "SIZE", env = "TASKER_WORKER_MAX_PROCESS_MEMORY", help_heading = PROCESSES)]
    #[arg(value_parser = memory_size)]
    pub max_process_memory: Option<u64>,

    /// Replace a handler process in which one handler has had this many retryable failures in a row; 0 for no limit
    #[arg(long, value_name = "N", env = "TASKER_WORKER_MAX_PROCESS_FAILURES", help_heading = PROCESSES)]
    #[arg(default_value_t = Self::MAX_PROCESS_FAILURES)]
    pub max_process_failures: u32,

    /// The time limit of each call of a publisher or a subscriber
    #[arg(long, value_name = "DURATION", env = "TASKER_WORKER_CALLBACK_TIMEOUT", help_heading = EVENTS)]
    #[arg(default_value_t = Self::CALLBACK_TIMEOUT.into())]
    pub callback_timeout: humantime::Duration,

    /// How many fast events may wait for each subscriber. More are dropped
    #[arg(long, value_name = "N", env = "TASKER_WORKER_EVENT_BUFFER", help_heading = EVENTS)]
    #[arg(default_value_t = Self::BUFFER, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub event_buffer: u32,

    /// How long subscribers get to catch up when the worker has drained
    #[arg(long, value_name = "DURATION", env = "TASKER_WORKER_EVENT_DRAIN_TIMEOUT", help_heading = EVENTS)]
    #[arg(default_value_t = Self::CALLBACK_TIMEOUT.into())]
    pub event_drain_timeout: humantime::Duration,
}

impl Options {
    const CONCURRENCY: u32 = 10;
    const HANDLER_TIMEOUT: Duration = Duration::from_secs(30);
    /// Within the 30 s that Kubernetes allows by default.
    const DRAIN_TIMEOUT: Duration = Duration::from_secs(25);
    const BUFFER: u32 = 1000;
    const STARVATION_THRESHOLD: Duration = Duration::from_secs(10);
    const MAX_PROCESS_FAILURES: u32 = 3;
    const CALLBACK_TIMEOUT: Duration = Duration::from_secs(5);

    /// The defaults, whatever the environment says.
    pub fn new(endpoint: Endpoint) -> Self {
        Self {
            endpoints: vec![endpoint],
            namespaces: Vec::new(),
            concurrency: Self::CONCURRENCY,
            builtins: Vec::new(),
            handler_timeout: Self::HANDLER_TIMEOUT.into(),
            drain_timeout: Self::DRAIN_TIMEOUT.into(),
            api_key: None,
            auth_token: None,
            auth_token_path: None,
            ca_file: None,
            worker_id: None,
            pool: None,
            load_shedding: true,
            capacity_threshold_percent: None,
            warning_threshold_percent: None,
            completion_buffer: Self::BUFFER,
            starvation_threshold: Self::STARVATION_THRESHOLD.into(),
            threads: 1,
            max_process_steps: None,
            max_process_memory: None,
            max_process_failures: Self::MAX_PROCESS_FAILURES,
            callback_timeout: Self::CALLBACK_TIMEOUT.into(),
            event_buffer: Self::BUFFER,
            event_drain_timeout: Self::CALLBACK_TIMEOUT.into(),
        }
    }
}

fn memory_size(text: &str) -> Result<u64, &'static str> {
    if !cfg!(target_os = "linux") {
        return Err("memory is measured only on Linux; use --max-process-steps");
    }
    // No process is under a mebibyte, so a smaller number lacks its unit.
    let bytes = text.parse().ok().filter(|size| *size >= ByteSize::mib(1)).map(|ByteSize(bytes)| bytes);
    bytes.ok_or("write a size with its unit, such as 512Mi or 2Gi")
}

/// The host and port of orchestration's gRPC service. The host may stand for many addresses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    authority: String,
    /// With TLS, the name that its certificate must have.
    tls_name: Option<String>,
}

impl Endpoint {
    pub(crate) fn authority(&self) -> &str {
        &self.authority
    }

    pub(crate) fn tls_name(&self) -> Option<&str> {
        self.tls_name.as_deref()
    }

    pub(crate) fn scheme(&self) -> &'static str {
        if self.tls_name.is_some() { "https" } else { "http" }
    }
}

impl From<SocketAddr> for Endpoint {
    fn from(address: SocketAddr) -> Self {
        Self { authority: address.to_string(), tls_name: None }
    }
}

impl FromStr for Endpoint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const ADVICE: &str = "write it as http://HOST:9190, or with https:// for TLS";
        let uri: Uri = text.trim().parse().map_err(|_| ADVICE)?;
        let host = uri.host().ok_or(ADVICE)?;
        let tls_name = match uri.scheme_str() {
            Some("http") | None => None,
            Some("https") => Some(host.trim_matches(['[', ']']).into()),
            Some(_) => return Err(ADVICE),
        };
        Ok(Self { authority: format!("{host}:{}", uri.port_u16().unwrap_or(GRPC_PORT)), tls_name })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}", self.scheme(), self.authority)
    }
}
