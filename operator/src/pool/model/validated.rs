//! A pool that has passed the checks that the CRD's schema cannot make.

use std::sync::Arc;

use serde_json::json;
use tasker_crds::worker_pool::Worker;
use tasker_crds::{WorkerPool, WorkerPoolSpec};
use tasker_engine::store::PoolEdition;

use super::error::PoolError;
use super::host::HostPool;
use super::identity::PoolIdentity;
use super::secret_keys::digest;
use crate::config::Settings;
use crate::kubernetes::{Cache, RawResource};

/// A WorkerPool whose spec is parsed, whose namespace is allowed, and whose `poolRef` is resolved.
pub(crate) struct Pool {
    pub id: PoolIdentity,
    pub spec: WorkerPoolSpec,
    pub host: HostPool,
}

impl Pool {
    pub(crate) fn resolve(
        object: &RawResource<WorkerPool>,
        settings: &Settings,
        pools: &Cache<WorkerPool>,
    ) -> Result<Self, PoolError> {
        Self::validate(object, settings, |name| pools.get(object.kubernetes_namespace(), name))
    }

    pub(super) fn validate(
        object: &RawResource<WorkerPool>,
        settings: &Settings,
        find_pool: impl Fn(&str) -> Option<Arc<RawResource<WorkerPool>>>,
    ) -> Result<Self, PoolError> {
        let id = PoolIdentity::of(object);
        let beside_operator = settings.operator_namespace.as_ref() == Some(&id.namespace);
        if beside_operator && !settings.allow_pools_in_operator_namespace {
            return Err(PoolError::OperatorNamespace);
        }
        let spec = object.parse_spec().map_err(|error| PoolError::wrong_type("spec", &error))?;
        let host = match &spec.pool_ref {
            Some(name) => HostPool::other(name, find_pool(name).as_deref())?,
            None => HostPool::own(object, &spec),
        };
        Ok(Self { id, spec, host })
    }

    /// The edition is a hash of the settings that decide which handlers the workers can run.
    pub(crate) fn edition(&self) -> PoolEdition {
        let Worker { image, command, entrypoint, builtins, examples, pod_template, .. } = &self.spec.worker;
        let settings =
            json!([self.spec.namespaces, image, command, entrypoint, builtins, examples, pod_template]);
        PoolEdition {
            pool: format!("{}/{}", self.id.namespace, self.id.name),
            edition: digest(&self.id.uid, [settings.to_string()]),
        }
    }

    pub(crate) fn may_scale_to_zero(&self) -> bool {
        self.spec.autoscaling.as_ref().is_some_and(|scaling| scaling.min_replicas == 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pool::model::fixtures;

    #[test]
    fn a_pool_beside_the_operator_is_refused_unless_allowed() {
        let object = fixtures::stored("{}");
        let mut settings = Settings { operator_namespace: Some("shop".into()), ..fixtures::settings() };
        assert!(matches!(Pool::validate(&object, &settings, |_| None), Err(PoolError::OperatorNamespace)));

        settings.allow_pools_in_operator_namespace = true;
        assert!(Pool::validate(&object, &settings, |_| None).is_ok());
    }

    #[test]
    fn an_edition_follows_the_handlers_and_not_the_scale() {
        let edition = |spec| fixtures::pool(spec).edition();
        assert_eq!(edition("{worker: {replicas: 0, concurrency: 3}, autoscaling: {}}"), edition("{}"));
        for spec in ["worker: {image: shop}", "worker: {builtins: [http]}", "namespaces: [orders]"] {
            assert_ne!(edition(spec), edition("{}"));
        }
    }
}
