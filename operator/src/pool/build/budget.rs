use k8s_openapi::api::policy::v1::{PodDisruptionBudget, PodDisruptionBudgetSpec};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use crate::pool::identity::{Identity, Part};

/// Slows a node drain and never blocks one: not with a single pod, nor with all of them unready.
pub(super) fn budget(id: &Identity, part: Part) -> PodDisruptionBudget {
    let max_unavailable = match part {
        Part::Worker => IntOrString::String("25%".into()),
        _ => IntOrString::Int(1),
    };
    PodDisruptionBudget {
        metadata: id.metadata(part),
        spec: Some(PodDisruptionBudgetSpec {
            selector: Some(id.selector(part)),
            max_unavailable: Some(max_unavailable),
            unhealthy_pod_eviction_policy: Some("AlwaysAllow".into()),
            min_available: None,
        }),
        status: None,
    }
}
