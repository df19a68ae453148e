//! Finds the pools, and so the databases, that serve a workflow namespace.

use tasker_crds::WorkerPool;

use super::connections::{ConnectionResult, PoolDatabases};
use crate::kubernetes::Cache;

pub(crate) struct ServingPool {
    pub name: String,
    /// The pool whose orchestration it uses: itself, or the one in its `poolRef`.
    pub host: String,
    pub connection: ConnectionResult,
}

/// The pools that serve a workflow namespace, sorted by name. `None` if any of them has not been reconciled
/// yet.
pub(crate) fn serving_pools(
    pools: &Cache<WorkerPool>,
    databases: &PoolDatabases,
    kubernetes_namespace: &str,
    workflow_namespace: &str,
) -> Option<Vec<ServingPool>> {
    let mut pools = pools.filter(|pool| pool.kubernetes_namespace() == kubernetes_namespace);
    pools.retain(|pool| {
        pool.metadata.deletion_timestamp.is_none()
            && pool.parse_spec().is_ok_and(|spec| spec.serves(workflow_namespace))
    });
    pools.sort_by(|a, b| a.name().cmp(b.name()));
    pools
        .iter()
        .map(|pool| {
            let host = pool.spec["poolRef"].as_str().unwrap_or(pool.name()).into();
            Some(ServingPool { name: pool.name().into(), host, connection: databases.of_pool(pool.uid())? })
        })
        .collect()
}
