//! Workers, and the orchestration that feeds them.

mod orchestration;
mod pod_overlay;
mod scaling;
mod secrets;
mod worker;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::orchestration::{ModePods, Orchestration};
pub use self::pod_overlay::PodOverlay;
pub use self::scaling::{Autoscaling, ModeAutoscaling, RollingUpdate};
pub use self::secrets::{
    Auth, CaSecret, Database, DatabaseSecret, Messaging, MessagingBackend, MessagingSecret, ObjectStorage,
    Tls,
};
pub use self::worker::{Builtin, Worker};

/// What the pool runs. Every field is optional: `spec: {}` gives a pool with the built-in handlers.
#[derive(CustomResource, Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[kube(
    group = "tasker.dev",
    version = "v1alpha1",
    kind = "WorkerPool",
    namespaced,
    shortname = "wp",
    category = "tasker",
    status = "WorkerPoolStatus",
    doc = "A WorkerPool runs the steps of tasks. It owns the workers, the orchestration pods that feed \
           them from PostgreSQL, and a Service of the same name for the REST and gRPC APIs.",
    validation = Rule::new("self.metadata.name.matches('^[a-z][-a-z0-9]{0,39}$')").message(
        "the name of a pool goes into the names of Services, so it must start with a letter, \
         have no dots, and be at most 40 characters long"
    ),
    validation = Rule::new("!has(self.spec.poolRef) || self.spec.poolRef != self.metadata.name")
        .message("spec.poolRef must name another pool; remove it to give this one its own orchestration"),
    scale(
        spec_replicas_path = ".spec.worker.replicas",
        status_replicas_path = ".status.workers",
        label_selector_path = ".status.selector"
    ),
    printcolumn(name = "Workers", type_ = "integer", json_path = ".status.readyWorkers"),
    printcolumn(name = "Orchestrators", type_ = "integer", json_path = ".status.readyOrchestrators"),
    printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].status"),
    printcolumn(name = "Reason", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].reason"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp"),
    printcolumn(
        name = "Message",
        type_ = "string",
        json_path = ".status.conditions[?(@.type=='Ready')].message",
        priority = 1
    )
)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!has(self.poolRef) \
        || !(has(self.database) || has(self.auth) || has(self.tls) || has(self.retention) \
        || has(self.messaging) || has(self.objectStorage) || has(self.orchestration))",
    "message": "with poolRef, the other pool decides database, auth, tls, retention, messaging, objectStorage and \
        orchestration; set them there",
}]))]
pub struct WorkerPoolSpec {
    /// The workflow namespaces whose steps this pool runs. If empty, it runs the steps of all namespaces.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1_000), inner(length(max = 255), pattern(r"^[^,\s]+$")))]
    pub namespaces: Vec<String>,

    /// Another pool in this namespace, whose orchestration, database and keys these workers share.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(pattern("^[a-z][-a-z0-9]{0,39}$"))]
    pub pool_ref: Option<String>,

    /// The PostgreSQL database that holds the pool's tasks. Deleting the pool drops no data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub database: Option<Database>,

    /// How long a task is kept after it ends, such as `7d`, or `"off"`, in quotes, to keep every task.
    /// The default is `30d`. Among pools that share a database, the shortest applies to all.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 20), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^(off|[1-9][0-9]*(ms|s|m|h|d))$')",
        "message": "write a whole number above zero and a unit (s, m, h or d), such as 7d, or off in quotes",
    }]))]
    pub retention: Option<String>,

    /// The message broker for wake-ups, durable events and queued task requests. The default is PGMQ, in the
    /// pool's database.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub messaging: Option<Messaging>,

    /// Where results of over 8 MiB are kept. Without it, they fail their steps. Pools that share a database need
    /// the same.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub object_storage: Option<ObjectStorage>,

    /// The keys that clients and workers must present.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth: Option<Auth>,

    /// Serves the REST and gRPC APIs over TLS, to clients and workers alike.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tls: Option<Tls>,

    /// Pins the Tasker image. Without it, the pool follows the operator's version.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    pub image: Option<String>,

    /// The pods that run handlers.
    pub worker: Worker,

    /// Scales the workers with a HorizontalPodAutoscaler, in place of `worker.replicas`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub autoscaling: Option<Autoscaling>,

    /// The pods that serve the API and hand steps to workers: by default, one event-driven and one polling.
    /// Any one mode alone finishes every task.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub orchestration: Option<Orchestration>,

    /// The PodDisruptionBudgets, which let a drain evict one pod of each mode and 25% of the workers.
    pub disruption_budgets: DisruptionBudgets,
}

impl WorkerPoolSpec {
    /// Whether the pool runs the steps of this workflow namespace.
    pub fn serves(&self, namespace: &str) -> bool {
        self.namespaces.is_empty() || self.namespaces.iter().any(|served| served == namespace)
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default)]
pub struct DisruptionBudgets {
    /// Set this to false to have none, or to bring your own.
    pub enabled: bool,
}

impl Default for DisruptionBudgets {
    fn default() -> Self {
        Self { enabled: true }
    }
}

/// The state that the operator last observed.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct WorkerPoolStatus {
    /// The `metadata.generation` that this status describes, or -1 until the operator has seen one.
    pub observed_generation: i64,

    /// `Applied`, `DatabaseReady`, `OrchestrationReady`, `WorkersReady`, `Autoscaling` and `Ready`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,

    /// How many worker pods there are.
    #[serde(default)]
    pub workers: i32,

    /// How many worker pods are ready.
    #[serde(default)]
    pub ready_workers: i32,

    /// How many orchestration pods are ready, over all modes.
    #[serde(default)]
    pub ready_orchestrators: i32,

    /// The label selector of the worker pods, for autoscalers that use the `/scale` subresource.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub selector: Option<String>,

    /// The Tasker image that the pods are given. After an operator upgrade, pools move to the new image three
    /// at a time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub image: Option<String>,

    /// Settings that were ignored, or that are unlikely to do what was meant.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}
