use k8s_openapi::api::policy::v1::{PodDisruptionBudget, PodDisruptionBudgetSpec};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use crate::pool::model::{Component, PoolIdentity};

/// Slows a node drain but never blocks one, even if there is a single pod or all are unready.
pub(super) fn budget(id: &PoolIdentity, component: Component) -> PodDisruptionBudget {
    let max_unavailable = match component {
        Component::Worker => IntOrString::String("25%".into()),
        _ => IntOrString::Int(1),
    };
    PodDisruptionBudget {
        metadata: id.metadata(component),
        spec: Some(PodDisruptionBudgetSpec {
            selector: Some(id.selector(component)),
            max_unavailable: Some(max_unavailable),
            unhealthy_pod_eviction_policy: Some("AlwaysAllow".into()),
            min_available: None,
        }),
        status: None,
    }
}
