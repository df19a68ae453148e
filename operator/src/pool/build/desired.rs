//! Puts together every object that a pool should own.

use std::collections::BTreeSet;

use super::workload::{orchestration, worker};
use super::{autoscaler, budget, deployment, service};
use crate::pool::model::{BuildInputs, Children, Component, Pool, PoolError};

#[derive(Debug)]
pub(crate) struct Desired {
    pub children: Children,
    pub warnings: Vec<String>,
}

pub(crate) fn desired_children(pool: &Pool, inputs: &BuildInputs) -> Result<Desired, PoolError> {
    let Pool { id, spec, host } = pool;
    let mut workloads =
        if host.shared.is_some() { Vec::new() } else { orchestration::workloads(pool, inputs)? };
    let api = (!workloads.is_empty()).then_some(Component::Api);
    let served: Vec<Component> =
        api.into_iter().chain(workloads.iter().map(|workload| workload.component)).collect();
    workloads.push(worker::workload(pool, inputs)?);

    let ignored = workloads.iter().flat_map(|workload| workload.pod.warnings.clone());
    let warnings: BTreeSet<String> = ignored.chain(autoscaler::warning(spec)).collect();

    let followed_image = spec.image.is_none().then_some(inputs.image);
    let budgeted = workloads.iter().filter(|_| spec.disruption_budgets.enabled);
    let children = Children {
        deployments: workloads
            .iter()
            .map(|workload| deployment::deployment(id, workload, followed_image))
            .collect(),
        services: served
            .into_iter()
            .map(|component| service::service(id, component, host.tls.is_some()))
            .collect(),
        budgets: budgeted.map(|workload| budget::budget(id, workload.component)).collect(),
        autoscalers: workloads
            .iter()
            .filter_map(|workload| autoscaler::autoscaler(id, workload, inputs))
            .collect(),
    };
    Ok(Desired { children, warnings: warnings.into_iter().collect() })
}
