//! The pods that run handlers. They are configured by environment alone, whichever program runs.

use k8s_openapi::api::core::v1::{
    Container, EmptyDirVolumeSource, EnvVar, PodSpec, PodTemplateSpec, Volume, VolumeMount,
};

use super::definition::{Replicas, Scaling, Workload};
use super::overlay::{self, Overlay};
use super::pod::{self, GRPC_PORT, ScrapeTarget, WORKER_CONTAINER, env, secret_env};
use crate::config::Platform;
use crate::pool::model::secret_keys::{TLS_CA, WORKER_KEY};
use crate::pool::model::{BuildInputs, Component, HostPool, Mode, Pool, PoolError};

const OWN_REST_PORT: i32 = 8081;
const OWN_GRPC_PORT: i32 = 9191;

const CA_VOLUME: &str = "tasker-ca";

const COPY_VOLUME: &str = "tasker-bin";
const COPY_FOLDER: &str = "/tasker-bin";

/// The last seconds of the grace period are reserved for handing back unfinished steps.
const HAND_BACK_SECONDS: i64 = 5;

/// The conventional `nonroot` user, as in the Tasker image.
const DEFAULT_UID: i64 = 65532;

pub(crate) fn workload(pool: &Pool, inputs: &BuildInputs) -> Result<Workload, PoolError> {
    let worker = &pool.spec.worker;
    let ca = pool.host.tls.as_ref().filter(|_| inputs.has_private_ca);
    let main = |container| {
        let configured = Container { env: Some(environment(pool, ca.is_some())), ..container };
        vec![pod::with_ports_and_probes(configured, &pool.host, OWN_REST_PORT, OWN_GRPC_PORT)]
    };
    let mut spec = PodSpec {
        termination_grace_period_seconds: Some(worker.termination_grace_period_seconds),
        ..PodSpec::default()
    };
    match (&worker.image, &worker.entrypoint) {
        (None, _) => spec.containers = main(pod::tasker_container(WORKER_CONTAINER, &["worker"], inputs)),
        (Some(image), Some(program)) => {
            spec.containers = main(pod::container(WORKER_CONTAINER, image, program.clone()))
        }
        (Some(image), None) => {
            let copy = format!("{COPY_FOLDER}/tasker");
            let copier = pod::tasker_container("copy-tasker", &["copy-self", &copy], inputs);
            spec.init_containers = Some(vec![with_copy_volume(copier)]);
            let mut command = vec![copy, "worker".into()];
            if let Some(handlers) = &worker.command {
                command.push("--".into());
                command.extend_from_slice(handlers);
            }
            spec.containers = main(with_copy_volume(pod::container(WORKER_CONTAINER, image, command)));
            spec.volumes = Some(vec![copy_volume()]);
        }
    }
    if let Some(tls) = ca {
        pod::mount_secret(&mut spec, CA_VOLUME, &tls.secret_name, &[(TLS_CA, TLS_CA)]);
    }

    let scrape = ScrapeTarget { scheme: "http", port: OWN_REST_PORT };
    let generated = pod::template(&pool.id, Component::Worker, &inputs.hashes.worker, scrape, spec);
    let overlay = Overlay::check("spec.worker.podTemplate".into(), &worker.pod_template)?;
    let mut pod = overlay::merge(&generated, &pool.id.selector_labels(Component::Worker), &[overlay])?;
    if worker.image.is_some() && inputs.platform != Platform::OpenShift {
        default_user(&mut pod.template);
    }
    let replicas = match &pool.spec.autoscaling {
        Some(asked) => Replicas::Autoscaled(Scaling::of_workers(asked, worker.concurrency).into()),
        None => Replicas::Fixed(worker.replicas),
    };
    Ok(Workload {
        component: Component::Worker,
        replicas,
        rolling_update: worker.rolling_update.clone(),
        pod,
    })
}

fn environment(pool: &Pool, has_private_ca: bool) -> Vec<EnvVar> {
    let worker = &pool.spec.worker;
    let drain_seconds = worker.termination_grace_period_seconds - HAND_BACK_SECONDS;
    let builtins: Vec<_> = worker.builtins.iter().map(|builtin| builtin.as_str()).collect();
    let unless_empty = |name, list: String| (!list.is_empty()).then(|| env(name, list));
    let variables = [
        Some(env("TASKER_ENDPOINTS", endpoints(&pool.host))),
        has_private_ca.then(|| env("TASKER_CA_FILE", format!("/{CA_VOLUME}/{TLS_CA}"))),
        Some(env("TASKER_WORKER_POOL", pool.edition())),
        Some(env("TASKER_WORKER_CONCURRENCY", worker.concurrency)),
        worker.threads.map(|threads| env("TASKER_WORKER_THREADS", threads)),
        Some(env("TASKER_WORKER_DRAIN_TIMEOUT", format!("{drain_seconds}s"))),
        unless_empty("WORKER_NAMESPACES", pool.spec.namespaces.join(",")),
        unless_empty("TASKER_WORKER_BUILTINS", builtins.join(",")),
        worker.examples.then(|| env("TASKER_WORKER_EXAMPLES", true)),
        pool.host.auth_secret().map(|secret| secret_env("TASKER_API_KEY", &secret, WORKER_KEY)),
    ];
    variables.into_iter().flatten().collect()
}

/// Event-driven pods first, then any. The list ignores which modes run, so changing them restarts no worker.
fn endpoints(host: &HostPool) -> String {
    [Component::Orchestration(Mode::EventDriven), Component::Api]
        .map(|component| {
            format!(
                "{}://{}.{}.svc:{GRPC_PORT}",
                host.scheme(),
                host.id.name_of(component),
                host.id.namespace
            )
        })
        .join(",")
}

fn copy_volume() -> Volume {
    Volume { name: COPY_VOLUME.into(), empty_dir: Some(EmptyDirVolumeSource::default()), ..Volume::default() }
}

fn with_copy_volume(container: Container) -> Container {
    let mount =
        VolumeMount { name: COPY_VOLUME.into(), mount_path: COPY_FOLDER.into(), ..VolumeMount::default() };
    Container { volume_mounts: Some(vec![mount]), ..container }
}

/// Most images run as root, which `runAsNonRoot` rejects. This is applied after the merge, because a default
/// on the container would override a user that the overlay sets for the pod.
fn default_user(template: &mut PodTemplateSpec) {
    if let Some(spec) = &mut template.spec
        && spec.security_context.as_ref().is_none_or(|pod| pod.run_as_user.is_none())
        && let Some(container) = spec.containers.first_mut()
    {
        container.security_context.get_or_insert_default().run_as_user.get_or_insert(DEFAULT_UID);
    }
}
