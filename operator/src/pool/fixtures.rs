//! The pool `shop/orders`, with a spec written in YAML.

use k8s_openapi::api::apps::v1::Deployment;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tasker_crds::WorkerPool;

use super::build::{self, Desired};
use super::children::named;
use super::secrets::SecretHashes;
use super::{Pool, Problem};
use crate::settings::{Platform, Settings};
use crate::unparsed::Unparsed;

pub(super) fn yaml<T: DeserializeOwned>(text: &str) -> T {
    serde_json::from_value(serde_yaml::from_str(text).unwrap()).unwrap()
}

pub(super) fn settings() -> Settings {
    Settings {
        image: "tasker:1".into(),
        image_pull_policy: None,
        operator_namespace: Some("tasker-system".into()),
        allow_pools_in_operator_namespace: false,
        environment: "production".into(),
        health_address: ([127, 0, 0, 1], 0).into(),
        log_level: "info".into(),
    }
}

pub(super) fn stored(spec: &str) -> Unparsed<WorkerPool> {
    let metadata = json!({
        "name": "orders",
        "namespace": "shop",
        "uid": "pool-uid",
        "generation": 4,
        "labels": { "app.kubernetes.io/instance": "tracked-by-gitops" },
    });
    serde_json::from_value(json!({ "metadata": metadata, "spec": yaml::<Value>(spec) })).unwrap()
}

pub(super) fn pool(spec: &str) -> Pool {
    Pool::admit(&stored(spec), &settings()).unwrap()
}

pub(super) fn desired_on(platform: Platform, spec: &str) -> Result<Desired, Problem> {
    let hashes = SecretHashes { orchestration: "orchestration-hash".into(), worker: "worker-hash".into() };
    build::desired(&pool(spec), &settings(), platform, &hashes)
}

pub(super) fn desired(spec: &str) -> Result<Desired, Problem> {
    desired_on(Platform::Kubernetes, spec)
}

pub(super) fn deployment(spec: &str, name: &str) -> Deployment {
    named(&desired(spec).unwrap().children.deployments, name).unwrap().clone()
}
