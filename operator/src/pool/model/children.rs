//! The objects that a pool owns, either observed or desired.

use std::fmt::Debug;

use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::api::autoscaling::v2::{HorizontalPodAutoscaler, HorizontalPodAutoscalerCondition};
use k8s_openapi::api::core::v1::Service;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::Resource;
use kube::core::{NamespaceResourceScope, Status};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) trait Child:
    Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + Serialize + DeserializeOwned
{
    /// What to apply instead, if the API server rejects this object.
    fn fallback(&self, _rejection: &Status) -> Option<Self> {
        None
    }
}

impl Child for Deployment {}
impl Child for Service {}
impl Child for PodDisruptionBudget {}

impl Child for HorizontalPodAutoscaler {
    /// Before Kubernetes 1.37, a minimum of zero needs a feature gate.
    fn fallback(&self, rejection: &Status) -> Option<Self> {
        let mut at_least_one = self.clone();
        let was_zero = at_least_one.spec.min_replicas.replace(1) == Some(0);
        (was_zero && rejection.is_invalid() && rejection.message.contains("minReplicas"))
            .then_some(at_least_one)
    }
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Children {
    pub deployments: Vec<Deployment>,
    pub services: Vec<Service>,
    pub budgets: Vec<PodDisruptionBudget>,
    pub autoscalers: Vec<HorizontalPodAutoscaler>,
}

pub(crate) fn named<'a, K: Child>(children: &'a [K], name: &str) -> Option<&'a K> {
    children.iter().find(|child| child.meta().name.as_deref() == Some(name))
}

pub(crate) fn scaling_active(
    autoscaler: &HorizontalPodAutoscaler,
) -> Option<&HorizontalPodAutoscalerCondition> {
    let conditions = autoscaler.status.as_ref()?.conditions.as_ref()?;
    conditions.iter().find(|condition| condition.type_ == "ScalingActive")
}
