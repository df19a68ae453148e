//! The pods that serve the API and hand steps to workers.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::pod_overlay::PodOverlay;
use super::scaling::{ModeAutoscaling, RollingUpdate};
use crate::schema::open_object;

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!has(self.eventDriven.interval)",
    "message": "event-driven pods have no timer; set interval under polling or hybrid",
}]))]
pub struct Orchestration {
    /// Pods that PostgreSQL notifies of new work. They give the low latency, and workers prefer them.
    pub event_driven: ModePods,

    /// Pods that poll for work. They take over if notifications fail, and work behind a connection pooler,
    /// which breaks `LISTEN`.
    pub polling: ModePods,

    /// Pods that both listen and poll. There are none unless this is set.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hybrid: Option<ModePods>,

    /// A pod template that is merged over that of every mode, whose container is named `orchestration`.
    #[serde(skip_serializing_if = "PodOverlay::is_empty")]
    #[schemars(schema_with = "open_object")]
    pub pod_template: PodOverlay,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!has(self.replicas) || !has(self.autoscaling)",
    "message": "autoscaling decides how many pods there are; remove it or replicas",
}]))]
pub struct ModePods {
    /// How many pods to run in this mode: 1 if not set. May be 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 1_000))]
    pub replicas: Option<i32>,

    /// Scales this mode with a HorizontalPodAutoscaler, in place of `replicas`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub autoscaling: Option<ModeAutoscaling>,

    /// How often a polling or hybrid pod looks for work, such as `500ms` or `2m`. `1s` if not set.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 20), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[1-9][0-9]*(ms|s|m|h|d)?$')",
        "message": "write a whole number above zero and a unit (ms, s or m), such as 500ms",
    }]))]
    pub interval: Option<String>,

    /// How many pods of this mode are replaced at once in a rollout.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rolling_update: Option<RollingUpdate>,

    /// A pod template for this mode alone, merged after `orchestration.podTemplate`.
    #[serde(skip_serializing_if = "PodOverlay::is_empty")]
    #[schemars(schema_with = "open_object")]
    pub pod_template: PodOverlay,
}
