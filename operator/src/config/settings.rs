//! The operator's flags and environment variables.

use std::net::SocketAddr;

const DEFAULT_IMAGE: &str = concat!("tasker-operator:", env!("CARGO_PKG_VERSION"));

#[derive(clap::Args, Clone, Debug)]
pub(crate) struct Settings {
    /// The image that holds `/tasker`, for pools that pin none
    #[arg(long, env = "TASKER_IMAGE", default_value = DEFAULT_IMAGE)]
    pub image: String,

    /// The pull policy of that image
    #[arg(long, env = "TASKER_IMAGE_PULL_POLICY", value_parser = ["Always", "IfNotPresent", "Never"])]
    pub image_pull_policy: Option<String>,

    /// The namespace that the operator runs in
    #[arg(long, env = "TASKER_OPERATOR_NAMESPACE")]
    pub operator_namespace: Option<String>,

    /// The name of the operator's pod, under which it holds the Lease
    #[arg(long, env = "TASKER_OPERATOR_POD")]
    pub pod_name: Option<String>,

    /// Serve only this namespace, instead of all
    #[arg(long, env = "TASKER_WATCH_NAMESPACE")]
    pub watch_namespace: Option<String>,

    /// Accept pools in the operator's namespace, although their pods can use its service account
    #[arg(long, env = "TASKER_ALLOW_POOLS_IN_OPERATOR_NAMESPACE")]
    pub allow_pools_in_operator_namespace: bool,

    /// Which of a template's `environments` applies
    #[arg(long, env = "TASKER_ENV", default_value = "production")]
    pub environment: String,

    /// Where to serve probes and metrics
    #[arg(long, env = "TASKER_OPERATOR_BIND_ADDRESS", default_value = "0.0.0.0:8080")]
    pub health_address: SocketAddr,

    /// error, warn, info, debug or trace
    #[arg(long, env = "LOG_LEVEL", default_value = "info")]
    pub log_level: String,

    /// How each line of the log is written
    #[arg(long, env = "LOG_FORMAT", default_value = "text")]
    pub log_format: LogFormat,

    #[command(flatten)]
    pub external_metrics: ExternalMetricsSettings,
}

#[cfg(test)]
impl Default for Settings {
    fn default() -> Self {
        #[derive(clap::Parser)]
        struct Cli {
            #[command(flatten)]
            settings: Settings,
        }
        <Cli as clap::Parser>::parse_from(["tasker-operator"]).settings
    }
}

#[derive(clap::ValueEnum, Clone, Copy, Debug)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

#[derive(clap::Args, Clone, Debug)]
pub(crate) struct ExternalMetricsSettings {
    /// Serve the external metrics API, which this Service in the operator's namespace leads to
    #[arg(long = "external-metrics-service", value_name = "NAME", env = "TASKER_EXTERNAL_METRICS_SERVICE")]
    #[arg(requires = "operator_namespace")]
    pub service: Option<String>,

    /// Where to serve it
    #[arg(
        long,
        value_name = "ADDR",
        env = "TASKER_EXTERNAL_METRICS_BIND_ADDRESS",
        default_value = "0.0.0.0:6443"
    )]
    pub external_metrics_address: SocketAddr,
}

impl ExternalMetricsSettings {
    pub(crate) fn is_served(&self) -> bool {
        self.service.is_some()
    }
}
