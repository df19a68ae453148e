//! What a pool should own. Nothing here has a client, a clock or a source of randomness.

mod autoscaler;
mod budget;
mod deployment;
mod orchestration;
mod overlay;
mod pod;
mod secret;
mod service;
#[cfg(test)]
mod tests;
mod worker;

pub(super) use self::secret::auth_secret;
use super::children::Children;
use super::identity::Part;
use super::secrets::SecretHashes;
use super::{Pool, Problem};
use crate::settings::{Platform, Settings};

const REST_PORT: i32 = 8080;
const GRPC_PORT: i32 = 9190;

#[derive(Debug)]
pub(super) struct Desired {
    pub children: Children,
    pub warnings: Vec<String>,
}

pub(super) fn desired(
    pool: &Pool,
    settings: &Settings,
    platform: Platform,
    hashes: &SecretHashes,
) -> Result<Desired, Problem> {
    let Pool { id, spec } = pool;
    let mut workloads = orchestration::workloads(pool, settings, &hashes.orchestration)?;
    workloads.push(worker::workload(pool, settings, platform, &hashes.worker)?);

    let parts: Vec<Part> = workloads.iter().map(|workload| workload.part).collect();
    let mut warnings: Vec<String> =
        workloads.iter().flat_map(|workload| workload.pod.warnings.clone()).collect();
    warnings.sort();
    warnings.dedup();

    let modes = parts.iter().copied().filter(|part| matches!(part, Part::Orchestration(_)));
    let budgeted = parts.iter().copied().filter(|_| spec.disruption_budgets.enabled);
    let children = Children {
        deployments: workloads.into_iter().map(|workload| deployment::deployment(id, workload)).collect(),
        services: [Part::Api].into_iter().chain(modes).map(|part| service::service(id, part)).collect(),
        budgets: budgeted.map(|part| budget::budget(id, part)).collect(),
        autoscalers: spec.autoscaling.iter().map(|scaling| autoscaler::autoscaler(id, scaling)).collect(),
    };
    Ok(Desired { children, warnings })
}
