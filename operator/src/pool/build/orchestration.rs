//! The pods that run `tasker serve`, in each mode.

use k8s_openapi::api::core::v1::{Container, EnvVar, PodSpec};
use tasker_crds::worker_pool::{Orchestration, PodOverlay, PollingPods};
use tasker_engine::orchestrator::Retention;
use tasker_engine::parse_duration;

use super::deployment::Workload;
use super::overlay::{self, Overlay};
use super::pod::{self, env, secret_env};
use super::{GRPC_PORT, REST_PORT};
use crate::pool::identity::{Mode, Part};
use crate::pool::secrets::{API_KEY, WORKER_KEY};
use crate::pool::{Pool, Problem};
use crate::settings::Settings;

const CONTAINER: &str = "orchestration";

/// SIGTERM arrives before the pod leaves its Services, so it serves this much longer.
const SHUTDOWN_DELAY: &str = "5s";

/// That delay, 20 s of draining, and a margin.
const GRACE_PERIOD_SECONDS: i64 = 30;

/// One mode's part of the spec.
struct ModeSpec<'a> {
    mode: Mode,
    replicas: i32,
    interval: Option<&'a str>,
    pod_template: &'a PodOverlay,
}

pub(super) fn workloads(
    pool: &Pool,
    settings: &Settings,
    secrets_hash: &str,
) -> Result<Vec<Workload>, Problem> {
    let Orchestration { event_driven, polling, hybrid, .. } = &pool.spec.orchestration;
    let event_driven = ModeSpec {
        mode: Mode::EventDriven,
        replicas: event_driven.replicas,
        interval: None,
        pod_template: &event_driven.pod_template,
    };
    let hybrid = hybrid.as_ref().map(|pods| ModeSpec::timed(Mode::Hybrid, pods));
    let modes = [event_driven, ModeSpec::timed(Mode::Polling, polling)].into_iter().chain(hybrid);
    modes.map(|mode| workload(pool, &mode, settings, secrets_hash)).collect()
}

fn workload(
    pool: &Pool,
    mode: &ModeSpec,
    settings: &Settings,
    secrets_hash: &str,
) -> Result<Workload, Problem> {
    let part = Part::Orchestration(mode.mode);
    let container = Container {
        env: Some(environment(pool, mode, settings)?),
        ..pod::tasker_container(CONTAINER, &["serve"], pool, settings)
    };
    let spec = PodSpec {
        containers: vec![pod::serving(container, REST_PORT, GRPC_PORT)],
        termination_grace_period_seconds: Some(GRACE_PERIOD_SECONDS),
        ..PodSpec::default()
    };
    let overlays = [
        Overlay::check("spec.orchestration.podTemplate".into(), &pool.spec.orchestration.pod_template)?,
        Overlay::check(mode.field("podTemplate"), mode.pod_template)?,
    ];
    let generated = pod::template(&pool.id, part, secrets_hash, spec);
    let pod = overlay::merge(&generated, &pool.id.selector_labels(part), &overlays)?;
    Ok(Workload { part, replicas: Some(mode.replicas), pod })
}

fn environment(pool: &Pool, mode: &ModeSpec, settings: &Settings) -> Result<Vec<EnvVar>, Problem> {
    let database = &pool.spec.database.secret_ref;
    let mut variables = vec![
        secret_env("DATABASE_URL", &database.name, &database.key),
        env("DEPLOYMENT_MODE", mode.deployment_mode()),
        env("TASKER_ENV", &settings.environment),
        env("TASKER_SHUTDOWN_DELAY", SHUTDOWN_DELAY),
        env("TASKER_AUTH_ENABLED", pool.spec.auth.enabled),
    ];
    if let Some(secret) = pool.auth_secret() {
        variables.push(secret_env("TASKER_API_KEY", &secret, API_KEY));
        variables.push(secret_env("TASKER_WORKER_KEY", &secret, WORKER_KEY));
    }
    if let Some(retention) = &pool.spec.retention {
        retention.parse::<Retention>().map_err(|fault| Problem::invalid("spec.retention", fault))?;
        variables.push(env("TASKER_RETENTION", retention));
    }
    if let Some(interval) = mode.interval {
        let field = mode.field("interval");
        if parse_duration(interval).map_err(|fault| Problem::invalid(&field, fault))?.is_zero() {
            return Err(Problem::invalid(field, "must be longer than zero, such as 1s"));
        }
        variables.push(env("TASKER_POLL_INTERVAL", interval));
    }
    Ok(variables)
}

impl<'a> ModeSpec<'a> {
    fn timed(mode: Mode, pods: &'a PollingPods) -> Self {
        Self {
            mode,
            replicas: pods.replicas,
            interval: Some(&pods.interval),
            pod_template: &pods.pod_template,
        }
    }

    fn field(&self, name: &str) -> String {
        let mode = match self.mode {
            Mode::EventDriven => "eventDriven",
            Mode::Polling => "polling",
            Mode::Hybrid => "hybrid",
        };
        format!("spec.orchestration.{mode}.{name}")
    }

    fn deployment_mode(&self) -> &'static str {
        match self.mode {
            Mode::EventDriven => "EventDrivenOnly",
            Mode::Polling => "PollingOnly",
            Mode::Hybrid => "Hybrid",
        }
    }
}
