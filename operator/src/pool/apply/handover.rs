//! Passes the replica count of a Deployment to its autoscaler.
//!
//! A field that its only manager stops applying returns to its default, which here is one replica. So a
//! second manager first applies the live count, and holds it until the autoscaler writes its own.

use k8s_openapi::api::apps::v1::Deployment;
use kube::api::{Patch, PatchParams};
use kube::{Api, ResourceExt};
use serde_json::json;

use crate::pool::Problem;
use crate::pool::children::named;
use crate::report::OPERATOR;

const CARETAKER: &str = "tasker-operator-handover";

pub(super) async fn release_replicas(
    api: &Api<Deployment>,
    desired: &[Deployment],
    observed: &[Deployment],
) -> Result<(), Problem> {
    for desired in desired {
        let name = desired.name_any();
        let Some(count) = named(observed, &name).and_then(|live| count_to_release(desired, live)) else {
            continue;
        };
        // An autoscaler leaves a Deployment at zero alone, so that one count has to be overruled.
        let params = PatchParams { force: count == 0, ..PatchParams::apply(CARETAKER) };
        let patch =
            json!({ "apiVersion": "apps/v1", "kind": "Deployment", "spec": { "replicas": count.max(1) } });
        match api.patch(&name, &params, &Patch::Apply(patch)).await {
            Ok(_) => {}
            // Someone has scaled it since it was read, and so holds the field already.
            Err(kube::Error::Api(status)) if status.is_conflict() => {}
            Err(error) => return Err(Problem::api::<Deployment>("scale", &name)(error)),
        }
    }
    Ok(())
}

/// The live count, if the operator holds it and is about to stop applying it.
fn count_to_release(desired: &Deployment, live: &Deployment) -> Option<i32> {
    let held = (live.managed_fields().iter())
        .filter(|entry| entry.manager.as_deref() == Some(OPERATOR))
        .filter_map(|entry| entry.fields_v1.as_ref())
        .any(|fields| fields.0.pointer("/f:spec/f:replicas").is_some());
    live.spec.replicas.filter(|_| held && desired.spec.replicas.is_none())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pool::fixtures::deployment;

    fn five_workers_held_by(manager: &str) -> Deployment {
        let mut live = deployment("worker: {replicas: 5}", "orders-worker");
        let entries = json!([{ "manager": manager, "fieldsV1": { "f:spec": { "f:replicas": {} } } }]);
        live.metadata.managed_fields = serde_json::from_value(entries).unwrap();
        live
    }

    #[test]
    fn the_count_is_released_once_when_autoscaling_begins() {
        let fixed = deployment("{}", "orders-worker");
        let autoscaled = deployment("autoscaling: {}", "orders-worker");

        assert_eq!(count_to_release(&fixed, &five_workers_held_by(OPERATOR)), None);
        assert_eq!(count_to_release(&autoscaled, &five_workers_held_by(OPERATOR)), Some(5));
        assert_eq!(count_to_release(&autoscaled, &five_workers_held_by(CARETAKER)), None);
    }
}
