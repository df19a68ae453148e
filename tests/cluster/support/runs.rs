//! Builds TaskRuns, and waits on their tasks.

use anyhow::ensure;
use serde_json::{Value, json};

use super::fixtures::manifest;
use super::{Api, Namespace, eventually};

/// A run of the template `job`, unless `spec` names another.
pub(crate) fn run(name: &str, spec: Value) -> String {
    manifest("TaskRun", name, of_the_template(spec))
}

pub(crate) fn of_the_template(mut spec: Value) -> Value {
    spec.as_object_mut().unwrap().entry("templateRef").or_insert(json!({ "name": "job" }));
    spec
}

/// Waits for the run to have a task, and returns its UUID.
#[track_caller]
pub(crate) fn task_of(namespace: &Namespace, run: &str) -> String {
    eventually(|| {
        Ok(serde_json::from_value(
            namespace.try_get(&format!("taskrun/{run}"))?["status"]["taskUuid"].take(),
        )?)
    })
}

#[track_caller]
pub(crate) fn wait_until_cancelled(api: &Api, task: &str) {
    eventually(|| {
        let task = api.get(&format!("/v1/tasks/{task}"))?;
        ensure!(task["status"] == "cancelled", "the task is not cancelled: {task:#}");
        Ok(())
    });
}

/// What `kubectl apply` says as it fails.
#[track_caller]
pub(crate) fn refusal(namespace: &Namespace, manifest: &str) -> String {
    namespace.kubectl("apply --filename -").input(manifest).try_run().expect_err(manifest).to_string()
}
