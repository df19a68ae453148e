//! Checks a template's spec, and compiles it to a revision.

use kube::Resource;
use serde_json::json;
use tasker_crds::TaskTemplate;
use tasker_engine::template::{Findings, Revision, load_manifest};

use crate::kubernetes::RawResource;

/// Checks the raw spec, so that the findings are the same as those of the CLI and the API.
pub(super) fn validate(
    object: &RawResource<TaskTemplate>,
    environment: &str,
) -> (Option<Revision>, Findings) {
    let loaded = load_manifest(&json!({
        "apiVersion": TaskTemplate::api_version(&()),
        "kind": TaskTemplate::kind(&()),
        "metadata": { "name": object.name(), "namespace": object.kubernetes_namespace() },
        "spec": object.spec,
    }));
    (loaded.templates.first().map(|checked| checked.revision(environment)), loaded.findings)
}
