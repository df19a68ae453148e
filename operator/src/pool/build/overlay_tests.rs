//! How a user's `podTemplate` changes the pods that are built.

use k8s_openapi::api::core::v1::{Container, PodTemplateSpec};

use super::fixtures::{deployment, desired};
use crate::pool::model::fixtures::yaml;

fn pool_with(containers: &str) -> String {
    format!("worker: {{podTemplate: {{spec: {{containers: [{containers}]}}}}}}")
}

/// The workers' pod, without the variable that changes with any edit to its template.
fn pod(spec: &str) -> PodTemplateSpec {
    let mut pod = deployment(spec, "orders-worker").spec.template;
    let variables = pod.spec.as_mut().unwrap().containers[0].env.as_mut().unwrap();
    variables.retain(|variable| variable.name != "TASKER_WORKER_POOL");
    pod
}

fn merged(containers: &str) -> Vec<Container> {
    pod(&pool_with(containers)).spec.unwrap().containers
}

fn message(containers: &str) -> String {
    desired(&pool_with(containers)).unwrap_err().to_string()
}

#[test]
fn a_literal_replaces_a_variable_from_a_secret() {
    let overlay = "{name: worker, env: [{name: EXTRA, value: added}, {name: TASKER_API_KEY, value: mine}]}";
    let variables = merged(overlay).remove(0).env.unwrap();

    assert_eq!(variables.len(), merged("").remove(0).env.unwrap().len() + 1);
    assert!(
        variables
            .ends_with(&[yaml("{name: TASKER_API_KEY, value: mine}"), yaml("{name: EXTRA, value: added}")])
    );
}

#[test]
fn a_probe_can_change_its_kind() {
    let containers = merged("{name: worker, livenessProbe: {httpGet: {port: 8081}}}");
    assert_eq!(containers[0].liveness_probe, yaml("httpGet: {port: 8081}"));
}

#[test]
fn a_sidecar_goes_after_an_untouched_worker() {
    let sidecar = "{name: proxy, image: envoy, args: [run]}";
    assert_eq!(merged(sidecar), [merged("").remove(0), yaml(sidecar)]);
}

#[test]
fn quantities_may_be_numbers_and_other_requests_stay() {
    for (written, read) in [("1", "1"), ("0.5", "0.5"), ("500m", "500m")] {
        let containers = merged(&format!("{{name: worker, resources: {{requests: {{cpu: {written}}}}}}}"));
        assert_eq!(containers[0].resources, yaml(&format!("requests: {{cpu: '{read}', memory: 64Mi}}")));
    }
}

#[test]
fn a_null_changes_nothing() {
    assert_eq!(merged("{name: worker, env: null, resources: {requests: {cpu: null}}}"), merged(""));
}

#[test]
fn the_selector_and_the_command_are_kept_with_a_warning() {
    let spec = "
        worker:
          podTemplate:
            metadata: {labels: {tasker.dev/pool: other}}
            spec: {containers: [{name: worker, command: [sh], args: [-c]}]}";
    assert_eq!(pod(spec), pod("{}"));
    assert_eq!(
        desired(spec).unwrap().warnings,
        ["args", "command", "tasker.dev/pool"]
            .map(|key| format!("spec.worker.podTemplate: `{key}` is ignored, as the pool sets its own")),
    );
}

#[test]
fn a_mistyped_field_is_refused_with_its_path() {
    let message = message("{name: worker, env: [{name: N, value: 1}]}");
    let expected = "spec.worker.podTemplate.spec.containers[0].env[0].value: invalid type: integer";
    assert!(message.starts_with(expected), "{message}");
}

#[test]
fn a_misspelt_field_is_refused_with_its_path() {
    assert_eq!(
        message("{name: worker, resources: {limit: {cpu: 1}}}"),
        "spec.worker.podTemplate.spec.containers[0].resources.limit: a pod template has no such field",
    );
}
