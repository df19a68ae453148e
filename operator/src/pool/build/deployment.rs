use k8s_openapi::api::apps::v1::{Deployment, DeploymentSpec, DeploymentStrategy, RollingUpdateDeployment};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use super::overlay::Merged;
use crate::pool::identity::{Identity, Part};

/// A set of like pods.
pub(super) struct Workload {
    pub part: Part,
    /// `None` leaves the count to an autoscaler.
    pub replicas: Option<i32>,
    pub pod: Merged,
}

pub(super) fn deployment(id: &Identity, workload: Workload) -> Deployment {
    // No pod stops until its replacement is ready, so a bad edit costs no capacity.
    let rolling_update = RollingUpdateDeployment {
        max_unavailable: Some(IntOrString::Int(0)),
        max_surge: Some(IntOrString::String("25%".into())),
    };
    Deployment {
        metadata: id.metadata(workload.part),
        spec: DeploymentSpec {
            replicas: workload.replicas,
            selector: id.selector(workload.part),
            strategy: Some(DeploymentStrategy {
                type_: Some("RollingUpdate".into()),
                rolling_update: Some(rolling_update),
            }),
            template: workload.pod.template,
            ..DeploymentSpec::default()
        },
        status: None,
    }
}
