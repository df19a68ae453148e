//! The pods that run handlers.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::pod_overlay::PodOverlay;
use super::scaling::RollingUpdate;
use crate::schema::open_object;

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {
        "rule": "!has(self.command) || has(self.image)",
        "message": "command names a program in your own image, so it needs image",
    },
    {
        "rule": "!has(self.command) || !has(self.entrypoint)",
        "message": "command is run by `tasker worker`, which entrypoint replaces; remove one of them",
    },
    {
        "rule": "!has(self.entrypoint) || has(self.image)",
        "message": "entrypoint names a program in your own image, so it needs image",
    },
    {
        "rule": "!has(self.entrypoint) || !self.examples",
        "message": "the example handlers are part of `tasker worker`, which entrypoint replaces",
    },
    {
        "rule": "!has(self.threads) || has(self.command)",
        "message": "threads is for the Python or Ruby handlers that command serves; remove it, or set command",
    },
    {
        "rule": "!has(self.threads) || self.threads <= self.concurrency",
        "message": "no more than concurrency handlers run at once; raise that, or lower threads",
    },
]))]
pub struct Worker {
    /// Your own image. `tasker worker` is copied in and run there, so `builtin.exec` can use its programs.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    pub image: Option<String>,

    /// A program in `image` that serves handlers through an SDK, such as `[python, -m, tasker_sdk, app.py]`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    pub command: Option<Vec<String>>,

    /// A program in `image`, built with the `tasker-worker` Rust crate, to run in place of `tasker worker`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1))]
    pub entrypoint: Option<Vec<String>>,

    /// How many workers to run, unless `autoscaling` is set. `kubectl scale` changes this field.
    #[schemars(range(min = 0, max = 10_000))]
    pub replicas: i32,

    /// How many handlers each worker runs at once.
    #[schemars(range(min = 1, max = 10_000))]
    pub concurrency: i32,

    /// How many blocking Python or Ruby handlers share a process, up to `concurrency`. They must be thread-safe.
    /// Without it, each has a process of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1_000))]
    pub threads: Option<i32>,

    /// Built-in handlers to turn on. Whoever can register a template can then run programs here (`exec`),
    /// or send requests from here (`http`).
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub builtins: Vec<Builtin>,

    /// Whether to serve the handlers of Tasker's examples.
    pub examples: bool,

    /// How long a stopping worker may take. Five seconds before the end, it hands back its unfinished steps.
    #[schemars(range(min = 10, max = 86_400))]
    pub termination_grace_period_seconds: i64,

    /// How many workers are replaced at once in a rollout.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rolling_update: Option<RollingUpdate>,

    /// A pod template that is merged over the generated one, whose container is named `worker`.
    #[serde(skip_serializing_if = "PodOverlay::is_empty")]
    #[schemars(schema_with = "open_object")]
    pub pod_template: PodOverlay,
}

impl Default for Worker {
    fn default() -> Self {
        Self {
            image: None,
            command: None,
            entrypoint: None,
            replicas: 1,
            concurrency: 10,
            threads: None,
            builtins: Vec::new(),
            examples: false,
            termination_grace_period_seconds: 60,
            rolling_update: None,
            pod_template: PodOverlay::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Builtin {
    Exec,
    Http,
}

impl Builtin {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Exec => "exec",
            Self::Http => "http",
        }
    }
}
