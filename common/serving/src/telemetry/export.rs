//! Sends spans to a collector, from threads of its own. When its queue is full, spans are dropped, so code
//! that creates a span never waits.

use std::env;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::WithTonicConfig;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::{OTelSdkError, OTelSdkResult};
use opentelemetry_sdk::trace::{Sampler, SdkTracerProvider, SpanData, SpanExporter};
use tokio::runtime::{self, Runtime};
use tokio::time::timeout;
use tonic::transport::{ClientTlsConfig, Endpoint};
use tracing::Subscriber;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::registry::LookupSpan;

use super::{HEADING, InvalidTelemetry};
use crate::{Role, install_crypto};

const SEND_LIMIT: Duration = Duration::from_secs(10);

/// Short enough to fit, after a worker's drain, in the 30 s that Kubernetes allows a pod to stop.
const FLUSH_LIMIT: Duration = Duration::from_secs(3);

// These are strings, parsed only if traces are on: in a worker's pod these variables may be meant for the handlers.
#[derive(Clone, Debug, clap::Args)]
pub(super) struct ExportOptions {
    /// The collector's address for OTLP over gRPC
    #[arg(long, value_name = "URL", env = "OTEL_EXPORTER_OTLP_ENDPOINT", help_heading = HEADING)]
    #[arg(default_value = "http://localhost:4317", hide_env_values = true)]
    otel_endpoint: String,

    /// The share of tasks to trace, from 0 to 1, where the caller has not decided
    #[arg(long, value_name = "RATIO", env = "OTEL_TRACES_SAMPLER_ARG", help_heading = HEADING)]
    #[arg(default_value = "1")]
    otel_sample_ratio: String,

    /// The `service.name` of spans [default: tasker-orchestration or tasker-worker]
    #[arg(long, value_name = "NAME", env = "OTEL_SERVICE_NAME", help_heading = HEADING)]
    otel_service_name: Option<String>,

    /// Their `service.version` [default: Tasker's]
    #[arg(long, value_name = "VERSION", env = "OTEL_SERVICE_VERSION", help_heading = HEADING)]
    otel_service_version: Option<String>,

    /// Their `deployment.environment.name` [default: TASKER_ENV, or production]
    #[arg(long, value_name = "NAME", env = "DEPLOYMENT_ENVIRONMENT", help_heading = HEADING)]
    otel_environment: Option<String>,
}

pub(super) struct Export {
    provider: SdkTracerProvider,
    pub ratio: f64,
}

/// Gives each batch a deadline, and logs when the collector fails and when it recovers.
#[derive(Debug)]
struct Collector {
    client: opentelemetry_otlp::SpanExporter,
    /// The program's own runtime may be busy, or gone, when the last spans are sent.
    runtime: Runtime,
    is_failing: AtomicBool,
}

impl ExportOptions {
    fn endpoint(&self) -> Option<Endpoint> {
        let endpoint = Endpoint::from_shared(self.otel_endpoint.trim().to_owned()).ok()?;
        match endpoint.uri().scheme_str()? {
            "http" => Some(endpoint),
            "https" => {
                install_crypto();
                let roots = webpki_roots::TLS_SERVER_ROOTS.iter().cloned();
                endpoint.tls_config(ClientTlsConfig::new().trust_anchors(roots)).ok()
            }
            _ => None,
        }
    }

    fn resource(&self, role: Role) -> Resource {
        let service = if role == Role::Worker { "tasker-worker" } else { "tasker-orchestration" };
        let environment = env::var("TASKER_ENV").unwrap_or_else(|_| "production".into());
        let attributes = [
            ("service.name", &self.otel_service_name, service),
            ("service.version", &self.otel_service_version, env!("CARGO_PKG_VERSION")),
            ("deployment.environment.name", &self.otel_environment, &environment),
        ];
        let attributes = attributes.map(|(key, given, default)| {
            KeyValue::new(key, given.as_deref().filter(|text| !text.is_empty()).unwrap_or(default).to_owned())
        });
        Resource::builder().with_attributes(attributes).build()
    }
}

impl Export {
    pub(super) fn start(options: &ExportOptions, role: Role) -> Result<Self, InvalidTelemetry> {
        let is_off = |text: &str| ["", "false", "0", "no", "off"].contains(&&*text.trim().to_lowercase());
        if env::var("OTEL_LOGS_ENABLED").is_ok_and(|text| !is_off(&text)) {
            return Err(InvalidTelemetry::Logs);
        }
        let ratio = options.otel_sample_ratio.trim().parse::<f64>().ok();
        let ratio = ratio.filter(|ratio| (0.0..=1.0).contains(ratio)).ok_or(InvalidTelemetry::Ratio)?;
        let provider = SdkTracerProvider::builder()
            .with_batch_exporter(Collector::at(options.endpoint().ok_or(InvalidTelemetry::Endpoint)?)?)
            .with_sampler(Sampler::parent_based(Sampler::TraceIdRatioBased(ratio)))
            .with_resource(options.resource(role))
            .build();
        Ok(Self { provider, ratio })
    }

    /// Traces do not depend on the log's level.
    pub(super) fn layer<S: Subscriber + for<'a> LookupSpan<'a>>(&self) -> impl Layer<S> + use<S> {
        let layer = tracing_opentelemetry::layer().with_tracer(self.provider.tracer("tasker"));
        let plain =
            layer.with_location(false).with_threads(false).with_target(false).with_tracked_inactivity(false);
        plain.with_filter(LevelFilter::INFO)
    }
}

impl Drop for Export {
    fn drop(&mut self) {
        if self.provider.shutdown_with_timeout(FLUSH_LIMIT).is_err() {
            tracing::warn!("stopping with spans that the collector has not taken");
        }
    }
}

impl Collector {
    fn at(endpoint: Endpoint) -> Result<Self, InvalidTelemetry> {
        let runtime = runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime.map_err(|error| InvalidTelemetry::Exporter(error.to_string()))?;
        let channel = {
            let _inside = runtime.enter();
            endpoint.connect_timeout(SEND_LIMIT).connect_lazy()
        };
        match opentelemetry_otlp::SpanExporter::builder().with_tonic().with_channel(channel).build() {
            Ok(client) => Ok(Self { client, runtime, is_failing: AtomicBool::new(false) }),
            Err(error) => {
                // Dropping a runtime inside another one panics.
                runtime.shutdown_background();
                Err(InvalidTelemetry::Exporter(error.to_string()))
            }
        }
    }
}

impl SpanExporter for Collector {
    /// Called on the SDK's own thread, so blocking is safe.
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let sent = self.runtime.block_on(async { timeout(SEND_LIMIT, self.client.export(batch)).await });
        let sent = sent.unwrap_or(Err(OTelSdkError::Timeout(SEND_LIMIT)));
        match (&sent, self.is_failing.swap(sent.is_err(), Ordering::Relaxed)) {
            (Err(error), false) => tracing::warn!(
                %error,
                "spans are being dropped; check that OTEL_EXPORTER_OTLP_ENDPOINT is a collector's gRPC port"
            ),
            (Ok(()), true) => tracing::info!("the collector is taking spans again"),
            _ => {}
        }
        sent
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.client.set_resource(resource);
    }
}
