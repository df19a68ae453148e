//! A workflow, as a graph of steps.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::CustomResource;
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};
use tasker_engine::template::Template;

use crate::schema::add_rule;

/// The steps of the workflow, and what each depends on.
#[derive(CustomResource, Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[kube(
    group = "tasker.dev",
    version = "v1alpha1",
    kind = "TaskTemplate",
    namespaced,
    shortname = "tt",
    category = "tasker",
    status = "TaskTemplateStatus",
    doc = "A TaskTemplate is a workflow: a graph of steps. It is registered with each WorkerPool in its \
           Kubernetes namespace that serves its workflow namespace. Editing it changes new tasks only.",
    printcolumn(name = "Workflow-Namespace", type_ = "string", json_path = ".status.registered.namespace"),
    printcolumn(name = "Template", type_ = "string", json_path = ".status.registered.name"),
    printcolumn(name = "Version", type_ = "string", json_path = ".status.registered.version"),
    printcolumn(name = "Steps", type_ = "integer", json_path = ".status.registered.steps"),
    printcolumn(
        name = "Ready",
        type_ = "string",
        json_path = ".status.conditions[?(@.type=='Ready')].status"
    ),
    printcolumn(
        name = "Reason",
        type_ = "string",
        json_path = ".status.conditions[?(@.type=='Ready')].reason"
    ),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp"),
    printcolumn(
        name = "Message",
        type_ = "string",
        json_path = ".status.conditions[?(@.type=='Ready')].message",
        priority = 1
    )
)]
#[schemars(transform = add_field_rules)]
pub struct TaskTemplateSpec(pub Template);

/// Adds the checks of single fields, so that the API server rejects those mistakes at apply. Checking the
/// graph would exceed its cost budget for CEL rules, so the operator does that and reports in the status.
fn add_field_rules(spec: &mut Schema) {
    const RULES: [(&str, &str, &str); 4] = [
        ("", "has(self.steps) && size(self.steps) > 0", "a template needs at least one entry in steps"),
        (
            "/properties/namespace",
            "self.matches('^[-_a-zA-Z0-9]{1,64}$')",
            "use 1 to 64 ASCII letters, digits, `_` and `-`",
        ),
        (
            "/properties/name",
            r"self.matches('^[^/\\s]{1,255}$')",
            "use 1 to 255 characters, with no `/` or white space",
        ),
        (
            "/properties/version",
            r"self.matches('^[^/\\s]{1,50}$')",
            "use 1 to 50 characters, with no `/` or white space",
        ),
    ];
    const STEP_RULES: [(&str, &str); 2] = [
        ("has(self.name)", "a step needs a name that no other step has"),
        (
            "has(self.handler) && has(self.handler.callable)",
            "a step needs handler.callable, the name under which a worker offers its code",
        ),
    ];
    for (pointer, rule, message) in RULES {
        add_rule(spec, pointer, rule, message);
    }
    for (rule, message) in STEP_RULES {
        add_rule(spec, "/properties/steps/items", rule, message);
        add_rule(spec, "/properties/finally/items", rule, message);
    }
}

/// The state that the operator last observed.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TaskTemplateStatus {
    /// The `metadata.generation` that this status describes, or -1 until the operator has seen one.
    pub observed_generation: i64,

    /// `Valid`, `Registered`, `HandlersAvailable` and `Ready`. One that is false says what to do.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,

    /// The revision last registered with every pool. It stays in use while the spec is invalid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub registered: Option<RegisteredRevision>,

    /// Every error in the spec, each with its location and its fix.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<String>,

    /// What is allowed in the spec, but may not do what was meant.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct RegisteredRevision {
    /// The workflow namespace to give when creating a task.
    pub namespace: String,
    /// The name to give when creating a task.
    pub name: String,
    /// The version to give when creating a task.
    pub version: String,
    /// The hash of the template's content. A task keeps the revision that it started with.
    pub revision: String,
    /// How many steps the template has.
    pub steps: i64,
}
