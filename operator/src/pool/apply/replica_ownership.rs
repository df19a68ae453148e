//! Transfers ownership of a Deployment's `spec.replicas` from the operator to an autoscaler.
//!
//! With server-side apply, a field that its only manager stops applying resets to its default, here one
//! replica. So an interim field manager first applies the live count, and owns it until the autoscaler writes
//! its own.
//!
//! An autoscaler scales up from zero only if it scaled to zero itself. Any other zero disables it, so that
//! count is raised to one.

use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::api::autoscaling::v2::HorizontalPodAutoscaler;
use kube::api::{Patch, PatchParams};
use kube::{Api, ResourceExt};
use serde_json::json;

use crate::kubernetes::OPERATOR;
use crate::pool::model::{Children, PoolError, named, scaling_active};

const INTERIM_MANAGER: &str = "tasker-operator-handover";

pub(super) async fn release_replicas(
    api: &Api<Deployment>,
    desired: &[Deployment],
    observed: &Children,
) -> Result<(), PoolError> {
    for desired in desired.iter().filter(|desired| desired.spec.replicas.is_none()) {
        let name = desired.name_any();
        let autoscaler = named(&observed.autoscalers, &name);
        let live = named(&observed.deployments, &name);
        let Some(count) = live.and_then(|live| count_to_release(live, autoscaler)) else { continue };
        let params = PatchParams { force: count == 0, ..PatchParams::apply(INTERIM_MANAGER) };
        let patch =
            json!({ "apiVersion": "apps/v1", "kind": "Deployment", "spec": { "replicas": count.max(1) } });
        match api.patch(&name, &params, &Patch::Apply(patch)).await {
            Ok(_) => {}
            // Someone has scaled it since it was read, and so owns the field already.
            Err(kube::Error::Api(status)) if status.is_conflict() => {}
            Err(error) => return Err(PoolError::api::<Deployment>("scale", &name)(error)),
        }
    }
    Ok(())
}

/// The live count, if the operator still owns the field or if it is a zero that has disabled the autoscaler.
fn count_to_release(live: &Deployment, autoscaler: Option<&HorizontalPodAutoscaler>) -> Option<i32> {
    let owned = (live.managed_fields().iter())
        .filter(|entry| entry.manager.as_deref() == Some(OPERATOR))
        .filter_map(|entry| entry.fields_v1.as_ref())
        .any(|fields| fields.0.pointer("/f:spec/f:replicas").is_some());
    let disabled = autoscaler
        .and_then(scaling_active)
        .is_some_and(|active| active.reason.as_deref() == Some("ScalingDisabled"));
    live.spec.replicas.filter(|&count| owned || (disabled && count == 0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pool::build::fixtures::{deployment, desired};
    use crate::pool::model::fixtures::yaml;

    fn workers(count: i32, manager: &str) -> Deployment {
        let mut live = deployment(&format!("worker: {{replicas: {count}}}"), "orders-worker");
        let entries = json!([{ "manager": manager, "fieldsV1": { "f:spec": { "f:replicas": {} } } }]);
        live.metadata.managed_fields = serde_json::from_value(entries).unwrap();
        live
    }

    fn autoscaler(reason: &str) -> HorizontalPodAutoscaler {
        let status =
            yaml(&format!("conditions: [{{type: ScalingActive, status: Unknown, reason: {reason}}}]"));
        HorizontalPodAutoscaler {
            status,
            ..desired("autoscaling: {}").unwrap().children.autoscalers.remove(0)
        }
    }

    #[test]
    fn the_count_is_released_once_when_autoscaling_begins() {
        assert_eq!(count_to_release(&workers(5, OPERATOR), None), Some(5));
        assert_eq!(count_to_release(&workers(5, INTERIM_MANAGER), None), None);
    }

    #[test]
    fn a_zero_is_raised_only_if_it_has_disabled_the_autoscaler() {
        let released =
            |count, reason| count_to_release(&workers(count, "kubectl"), Some(&autoscaler(reason)));
        assert_eq!(released(0, "ScalingDisabled"), Some(0));
        assert_eq!(released(0, "ValidMetricFound"), None);
        assert_eq!(released(1, "ScalingDisabled"), None);
    }
}
