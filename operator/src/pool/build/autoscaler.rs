use k8s_openapi::api::autoscaling::v2::{
    ContainerResourceMetricSource, CrossVersionObjectReference, HorizontalPodAutoscaler,
    HorizontalPodAutoscalerSpec, MetricSpec, MetricTarget,
};
use tasker_crds::worker_pool::Autoscaling;

use super::worker;
use crate::pool::identity::{Identity, Part};

const DEFAULT_CPU_UTILIZATION: i32 = 70;

pub(super) fn autoscaler(id: &Identity, scaling: &Autoscaling) -> HorizontalPodAutoscaler {
    HorizontalPodAutoscaler {
        metadata: id.metadata(Part::Worker),
        spec: HorizontalPodAutoscalerSpec {
            scale_target_ref: CrossVersionObjectReference {
                api_version: Some("apps/v1".into()),
                kind: "Deployment".into(),
                name: id.name_of(Part::Worker),
            },
            min_replicas: Some(scaling.min_replicas),
            max_replicas: scaling.max_replicas,
            metrics: Some(vec![cpu(scaling.target_cpu_utilization.unwrap_or(DEFAULT_CPU_UTILIZATION))]),
            behavior: scaling.behavior.clone(),
        },
        status: None,
    }
}

/// Measures the worker's container alone: for a whole pod, one sidecar with no request voids the metric.
fn cpu(utilization: i32) -> MetricSpec {
    MetricSpec {
        type_: "ContainerResource".into(),
        container_resource: Some(ContainerResourceMetricSource {
            container: worker::CONTAINER.into(),
            name: "cpu".into(),
            target: MetricTarget {
                type_: "Utilization".into(),
                average_utilization: Some(utilization),
                ..MetricTarget::default()
            },
        }),
        ..MetricSpec::default()
    }
}
