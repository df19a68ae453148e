//! One task, started by `kubectl apply`.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, MicroTime, Time};
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::schema::{any_json, open_object};

/// The task to run. It cannot be changed.
#[derive(CustomResource, Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[kube(
    group = "tasker.dev",
    version = "v1alpha1",
    kind = "TaskRun",
    namespaced,
    // `tr` is taken by Tekton's kind of the same name.
    shortname = "trun",
    category = "tasker",
    status = "TaskRunStatus",
    doc = "A TaskRun starts one task from a TaskTemplate and reports its progress. Deleting it cancels the task.",
    printcolumn(name = "Template", type_ = "string", json_path = ".spec.templateRef.name"),
    printcolumn(name = "Steps", type_ = "string", json_path = ".status.progress"),
    printcolumn(name = "Status", type_ = "string", json_path = ".status.conditions[?(@.type=='Complete')].reason"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp"),
    printcolumn(name = "Task", type_ = "string", json_path = ".status.taskUuid", priority = 1),
    printcolumn(
        name = "Message",
        type_ = "string",
        json_path = ".status.conditions[?(@.type=='Complete')].message",
        priority = 1
    )
)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self == oldSelf",
    "message": "a TaskRun stands for one task, so its spec cannot change; delete it, or create one under a new name",
}, {
    "rule": "!has(self.startAt) || !has(self.delay)",
    "message": "give startAt or delay, not both",
}]))]
pub struct TaskRunSpec {
    #[serde(flatten)]
    pub task: Task,

    /// No step starts before this time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_at: Option<Time>,

    /// No step starts for this long after the task is created: a whole number with `ms`, `s`, `m`, `h` or `d`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(pattern("^[0-9]+(ms|s|m|h|d)$"))]
    pub delay: Option<String>,

    /// Deletes the run this long after it is complete or has failed. Without it, the run stays. Do not set it
    /// on a run that Argo CD or Flux keeps in sync: they would create it again, and so run it again.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 2_147_483_647))]
    pub ttl_seconds_after_finished: Option<i32>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Task {
    /// The workflow to run.
    pub template_ref: TemplateRef,

    /// The task's input. It must fit the template's `inputSchema`.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    #[schemars(schema_with = "open_object")]
    pub context: Map<String, Value>,

    /// The steps of a task with a higher priority go first. 0 if not set.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = -100, max = 100))]
    pub priority: Option<i32>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct TemplateRef {
    /// The `metadata.name` of a TaskTemplate in the same Kubernetes namespace.
    // The name goes into a request's path, where a slash could reach another namespace.
    #[schemars(length(max = 253), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$')",
        "message": "give the metadata.name of a TaskTemplate, as `kubectl get tasktemplates` lists it",
    }]))]
    pub name: String,
}

/// The state that the operator last observed.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TaskRunStatus {
    /// The `metadata.generation` that this status describes, or -1 until the operator has seen one.
    pub observed_generation: i64,

    /// `Complete` and `Failed`, as on a Job. Repairing a failed step makes `Failed` false again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,

    /// The WorkerPool whose database holds the task. Use that pool's Service to reach the task through the
    /// API.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pool: Option<String>,

    /// The task's id in the API, once it exists.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task_uuid: Option<String>,

    /// The task's state, as the API names it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<String>,

    /// `running`, `compensating` while its steps are undone, or `finalizing` once its `finally` steps begin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phase: Option<String>,

    /// The template's `output`, once the task is complete, if it has at most 16 KiB.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "any_json")]
    pub output: Option<Value>,

    /// How many steps are done, of how many, such as `3/5`. Decisions and batches add steps as they go.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub progress: Option<String>,

    /// When the task was created.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_time: Option<Time>,

    /// When a step last changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_progress_time: Option<MicroTime>,

    /// When the task completed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completion_time: Option<Time>,

    /// The first ten steps that have failed and will not be retried.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failed_steps: Vec<FailedStep>,

    /// Why the task is not finished. Lists at most ten steps, starting with those that need a person to act.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting_on: Vec<WaitingOn>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct FailedStep {
    /// The step's name.
    pub name: String,
    /// How many times it ran.
    pub attempts: i64,
    /// The start of its last error.
    pub error: String,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct WaitingOn {
    /// The step's name.
    pub step: String,
    /// `failed`, `child_blocked`, `no_worker`, `awaiting_signal`, `retry_due`, `sleeping`, `queued`, `running`,
    /// `child_running` or `scheduled`.
    pub reason: String,
    /// The details, and what to do.
    pub message: String,
}
