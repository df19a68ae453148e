//! How pods are added, removed and replaced.

use k8s_openapi::api::autoscaling::v2::HorizontalPodAutoscalerBehavior;
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::schema::bound_integers;

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self.minReplicas <= self.maxReplicas",
    "message": "minReplicas must not exceed maxReplicas, which is 10 if not set",
}]))]
pub struct Autoscaling {
    /// The fewest workers to run. 0 needs the chart's `externalMetrics.enabled`.
    #[schemars(range(min = 0, max = 10_000))]
    pub min_replicas: i32,

    /// The most workers to run.
    #[schemars(range(min = 1, max = 10_000))]
    pub max_replicas: i32,

    /// How many steps, due or running, to aim for on each worker. 80% of `worker.concurrency` if not set.
    /// Needs the chart's `externalMetrics.enabled`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1_000_000))]
    pub target_backlog_per_worker: Option<i32>,

    /// The CPU use to aim for, as a percentage of the `worker` container's request. 70 if no target is set.
    #[serde(rename = "targetCPUUtilization", skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 10_000))]
    pub target_cpu_utilization: Option<i32>,

    /// The memory use to aim for, as a percentage of the `worker` container's request.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 10_000))]
    pub target_memory_utilization: Option<i32>,

    /// How fast to scale up and down: the `behavior` of the HorizontalPodAutoscaler.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(transform = bound_behavior)]
    pub behavior: Option<HorizontalPodAutoscalerBehavior>,
}

impl Default for Autoscaling {
    fn default() -> Self {
        Self {
            min_replicas: 1,
            max_replicas: 10,
            target_backlog_per_worker: None,
            target_cpu_utilization: None,
            target_memory_utilization: None,
            behavior: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self.minReplicas <= self.maxReplicas",
    "message": "minReplicas must not exceed maxReplicas, which is 10 if not set",
}]))]
pub struct ModeAutoscaling {
    /// The fewest pods to run in this mode.
    #[schemars(range(min = 1, max = 1_000))]
    pub min_replicas: i32,

    /// The most pods to run in this mode. Each has its own connections to PostgreSQL.
    #[schemars(range(min = 1, max = 1_000))]
    pub max_replicas: i32,

    /// How many tasks with a step due or running to aim for on each pod.
    /// Needs the chart's `externalMetrics.enabled`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1_000_000))]
    pub target_active_tasks_per_pod: Option<i32>,

    /// The CPU use to aim for, as a percentage of the `orchestration` container's request. 70 if no target is set.
    #[serde(rename = "targetCPUUtilization", skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 10_000))]
    pub target_cpu_utilization: Option<i32>,

    /// The memory use to aim for, as a percentage of the `orchestration` container's request.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 10_000))]
    pub target_memory_utilization: Option<i32>,

    /// How fast to scale up and down: the `behavior` of the HorizontalPodAutoscaler.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(transform = bound_behavior)]
    pub behavior: Option<HorizontalPodAutoscalerBehavior>,
}

impl Default for ModeAutoscaling {
    fn default() -> Self {
        Self {
            min_replicas: 1,
            max_replicas: 10,
            target_active_tasks_per_pod: None,
            target_cpu_utilization: None,
            target_memory_utilization: None,
            behavior: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!(self.maxSurge in [dyn(0), dyn('0%')] && self.maxUnavailable in [dyn(0), dyn('0%')])",
    "message": "with maxSurge and maxUnavailable both 0, no pod could be replaced; raise one",
}]))]
pub struct RollingUpdate {
    /// How many extra pods there may be: a number or a percentage.
    #[schemars(schema_with = "count_or_percentage")]
    pub max_surge: IntOrString,

    /// How many pods may be missing: a number or a percentage.
    #[schemars(schema_with = "count_or_percentage")]
    pub max_unavailable: IntOrString,
}

/// No pod stops until its replacement is ready, so a bad edit costs no capacity.
impl Default for RollingUpdate {
    fn default() -> Self {
        Self { max_surge: IntOrString::String("25%".into()), max_unavailable: IntOrString::Int(0) }
    }
}

fn count_or_percentage(_: &mut SchemaGenerator) -> Schema {
    json_schema!({
        "x-kubernetes-int-or-string": true,
        "minimum": 0,
        "maximum": 10_000,
        "maxLength": 4,
        "pattern": "^(100|[1-9]?[0-9])%$",
    })
}

/// Copies the HorizontalPodAutoscaler's own limits, so that a bad `behavior` is rejected when the pool is
/// applied.
fn bound_behavior(schema: &mut Schema) {
    const POLICY: &str = "policies/items/properties";
    bound_integers(schema);
    let limits = [
        ("selectPolicy".into(), json!({ "enum": ["Max", "Min", "Disabled"] })),
        ("stabilizationWindowSeconds".into(), json!({ "maximum": 3600 })),
        ("policies".into(), json!({ "minItems": 1 })),
        (format!("{POLICY}/type"), json!({ "enum": ["Pods", "Percent"] })),
        (format!("{POLICY}/value"), json!({ "minimum": 1 })),
        (format!("{POLICY}/periodSeconds"), json!({ "minimum": 1, "maximum": 1800 })),
    ];
    for direction in ["scaleUp", "scaleDown"] {
        for (field, limit) in limits.clone() {
            let pointer = format!("/properties/{direction}/properties/{field}");
            if let (Some(Value::Object(field)), Value::Object(limit)) = (schema.pointer_mut(&pointer), limit)
            {
                field.extend(limit);
            }
        }
    }
}
