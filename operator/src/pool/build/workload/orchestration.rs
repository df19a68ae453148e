//! The pods that run `tasker serve`, in each mode.

use k8s_openapi::api::core::v1::{Container, EnvFromSource, EnvVar, PodSpec, SecretEnvSource};
use tasker_crds::worker_pool::{Messaging, MessagingBackend, ModePods, Orchestration, PodOverlay};
use tasker_engine::orchestrator::Retention;
use tasker_engine::parse_duration;

use super::definition::{Replicas, Scaling, Workload};
use super::overlay::{self, Overlay};
use super::pod::{
    self, GRPC_PORT, ORCHESTRATION_CONTAINER, REST_PORT, ScrapeTarget, env, optional_secret_env, secret_env,
};
use crate::pool::model::secret_keys::{
    ALTERNATE_API_KEY, ALTERNATE_WORKER_KEY, API_KEY, TLS_CERTIFICATE, TLS_KEY, WORKER_KEY,
};
use crate::pool::model::{BuildInputs, Component, Mode, Pool, PoolError};

/// SIGTERM arrives before the pod leaves its Services, so it serves this much longer.
const SHUTDOWN_DELAY: &str = "5s";

/// The shutdown delay, 20 s of draining, and a margin.
const GRACE_PERIOD_SECONDS: i64 = 30;

const TLS_VOLUME: &str = "tasker-tls";

/// The CA is mounted as a file, since a bundle can be too long for an environment variable.
const CA_VOLUME: &str = "database-ca";
const CA_FILE: &str = "ca.crt";

pub(crate) fn workloads(pool: &Pool, inputs: &BuildInputs) -> Result<Vec<Workload>, PoolError> {
    let Orchestration { event_driven, polling, hybrid, pod_template } =
        pool.spec.orchestration.clone().unwrap_or_default();
    let always = [(Mode::EventDriven, event_driven), (Mode::Polling, polling)];
    let modes = always.into_iter().chain(hybrid.map(|pods| (Mode::Hybrid, pods)));
    modes.map(|(mode, pods)| workload(pool, mode, pods, &pod_template, inputs)).collect()
}

fn workload(
    pool: &Pool,
    mode: Mode,
    pods: ModePods,
    common_template: &PodOverlay,
    inputs: &BuildInputs,
) -> Result<Workload, PoolError> {
    let (component, host) = (Component::Orchestration(mode), &pool.host);
    let container = Container {
        env: Some(environment(pool, mode, &pods, inputs)?),
        env_from: object_storage_secret(pool).map(|secret| vec![secret]),
        ..pod::tasker_container(ORCHESTRATION_CONTAINER, &["serve"], inputs)
    };
    let mut spec = PodSpec {
        containers: vec![pod::with_ports_and_probes(container, host, REST_PORT, GRPC_PORT)],
        termination_grace_period_seconds: Some(GRACE_PERIOD_SECONDS),
        ..PodSpec::default()
    };
    if let Some(ca) = &host.database.ca_secret_ref {
        pod::mount_secret(&mut spec, CA_VOLUME, &ca.name, &[(&ca.key, CA_FILE)]);
    }
    if let Some(tls) = &host.tls {
        pod::mount_secret(
            &mut spec,
            TLS_VOLUME,
            &tls.secret_name,
            &[TLS_CERTIFICATE, TLS_KEY].map(|key| (key, key)),
        );
    }
    let overlays = [
        Overlay::check("spec.orchestration.podTemplate".into(), common_template)?,
        Overlay::check(field(mode, "podTemplate"), &pods.pod_template)?,
    ];
    let scrape = ScrapeTarget { scheme: host.scheme(), port: REST_PORT };
    let generated = pod::template(&pool.id, component, &inputs.hashes.orchestration, scrape, spec);
    let pod = overlay::merge(&generated, &pool.id.selector_labels(component), &overlays)?;
    let replicas = match &pods.autoscaling {
        Some(asked) => Replicas::Autoscaled(Scaling::of_mode(asked).into()),
        None => Replicas::Fixed(pods.replicas.unwrap_or(1)),
    };
    Ok(Workload { component, replicas, rolling_update: pods.rolling_update, pod })
}

fn environment(
    pool: &Pool,
    mode: Mode,
    pods: &ModePods,
    inputs: &BuildInputs,
) -> Result<Vec<EnvVar>, PoolError> {
    let host = &pool.host;
    let mut variables = vec![
        secret_env("DATABASE_URL", &host.database.secret_ref.name, &host.database.secret_ref.key),
        env("DEPLOYMENT_MODE", deployment_mode(mode)),
        env("TASKER_ENV", &inputs.settings.environment),
        env("TASKER_SHUTDOWN_DELAY", SHUTDOWN_DELAY),
    ];
    if host.database.ca_secret_ref.is_some() {
        // An `sslmode` in the URI takes precedence, as it does for the operator.
        variables.extend([
            env("PGSSLMODE", "verify-full"),
            env("PGSSLROOTCERT", format!("/{CA_VOLUME}/{CA_FILE}")),
        ]);
    }
    if host.tls.is_some() {
        variables.extend([
            env("TASKER_TLS_CERT_PATH", format!("/{TLS_VOLUME}/{TLS_CERTIFICATE}")),
            env("TASKER_TLS_KEY_PATH", format!("/{TLS_VOLUME}/{TLS_KEY}")),
        ]);
    }
    if let Some(secret) = host.auth_secret() {
        variables.extend([
            secret_env("TASKER_API_KEY", &secret, API_KEY),
            secret_env("TASKER_WORKER_KEY", &secret, WORKER_KEY),
            optional_secret_env("TASKER_ALTERNATE_API_KEY", &secret, ALTERNATE_API_KEY),
            optional_secret_env("TASKER_ALTERNATE_WORKER_KEY", &secret, ALTERNATE_WORKER_KEY),
        ]);
    }
    variables.extend(pool.spec.messaging.iter().flat_map(messaging));
    variables.extend(pool.spec.object_storage.iter().map(|storage| env("TASKER_OBJECT_STORE", &storage.url)));
    if let Some(retention) = &pool.spec.retention {
        retention.parse::<Retention>().map_err(|detail| PoolError::invalid("spec.retention", detail))?;
        variables.push(env("TASKER_RETENTION", retention));
    }
    if let Some(interval) = &pods.interval {
        let field = field(mode, "interval");
        if parse_duration(interval).map_err(|detail| PoolError::invalid(&field, detail))?.is_zero() {
            return Err(PoolError::invalid(field, "must be longer than zero, such as 1s"));
        }
        variables.push(env("TASKER_POLL_INTERVAL", interval));
    }
    Ok(variables)
}

fn object_storage_secret(pool: &Pool) -> Option<EnvFromSource> {
    let name = pool.spec.object_storage.as_ref()?.secret_name.clone()?;
    Some(EnvFromSource {
        secret_ref: Some(SecretEnvSource { name, optional: None }),
        ..EnvFromSource::default()
    })
}

fn messaging(Messaging { backend, secret_ref }: &Messaging) -> impl Iterator<Item = EnvVar> {
    let (name, url) = match backend {
        MessagingBackend::Pgmq => ("pgmq", "PGMQ_DATABASE_URL"),
        MessagingBackend::RabbitMq => ("rabbitmq", "RABBITMQ_URL"),
    };
    let url = secret_ref.as_ref().map(|secret| secret_env(url, &secret.name, &secret.key));
    [env("TASKER_MESSAGING_BACKEND", name)].into_iter().chain(url)
}

fn field(mode: Mode, name: &str) -> String {
    let mode = match mode {
        Mode::EventDriven => "eventDriven",
        Mode::Polling => "polling",
        Mode::Hybrid => "hybrid",
    };
    format!("spec.orchestration.{mode}.{name}")
}

fn deployment_mode(mode: Mode) -> &'static str {
    match mode {
        Mode::EventDriven => "EventDrivenOnly",
        Mode::Polling => "PollingOnly",
        Mode::Hybrid => "Hybrid",
    }
}
