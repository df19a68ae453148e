//! The objects of the test pool `shop/orders`, from a spec written in YAML.

use k8s_openapi::api::apps::v1::Deployment;

use super::desired::{Desired, desired_children};
use crate::config::{Platform, Settings};
use crate::pool::model::fixtures::{pool, settings};
use crate::pool::model::{BuildInputs, PoolError, SecretHashes, named};

pub(crate) fn inputs(settings: &Settings) -> BuildInputs<'_> {
    let hashes = SecretHashes { orchestration: "orchestration-hash".into(), worker: "worker-hash".into() };
    BuildInputs {
        settings,
        platform: Platform::Kubernetes,
        image: &settings.image,
        hashes,
        has_private_ca: true,
        autoscalers: &[],
    }
}

pub(crate) fn desired(spec: &str) -> Result<Desired, PoolError> {
    let (pool, settings) = (pool(spec), settings());
    let image = pool.spec.image.as_deref().unwrap_or(&settings.image);
    desired_children(&pool, &BuildInputs { image, ..inputs(&settings) })
}

pub(crate) fn deployment(spec: &str, name: &str) -> Deployment {
    named(&desired(spec).unwrap().children.deployments, name).unwrap().clone()
}
