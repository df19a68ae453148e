//! The pool `shop/orders`, with a spec written in YAML.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tasker_crds::WorkerPool;

use super::validated::Pool;
use crate::config::Settings;
use crate::kubernetes::RawResource;

pub(crate) fn yaml<T: DeserializeOwned>(text: &str) -> T {
    serde_json::from_value(serde_yaml::from_str(text).unwrap()).unwrap()
}

pub(crate) fn settings() -> Settings {
    let mut settings = Settings {
        image: "tasker:1".into(),
        operator_namespace: Some("tasker-system".into()),
        ..Settings::default()
    };
    settings.external_metrics.service = Some("metrics-api".into());
    settings
}

pub(crate) fn stored(spec: &str) -> RawResource<WorkerPool> {
    let metadata = json!({
        "name": "orders",
        "namespace": "shop",
        "uid": "pool-uid",
        "generation": 4,
        "labels": { "app.kubernetes.io/instance": "tracked-by-gitops" },
    });
    serde_json::from_value(json!({ "metadata": metadata, "spec": yaml::<Value>(spec) })).unwrap()
}

/// A `poolRef` always resolves, to a pool whose keys are in the Secret `theirs`.
pub(crate) fn pool(spec: &str) -> Pool {
    let find_pool = |name: &str| {
        let mut other = stored("auth: {secretName: theirs}");
        other.metadata.name = Some(name.into());
        Some(other.into())
    };
    Pool::validate(&stored(spec), &settings(), find_pool).unwrap()
}
