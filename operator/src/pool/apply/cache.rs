//! Remembers what each apply sent and got back, so that an unchanged pool causes no writes.
//!
//! A desired object cannot be compared with the live one, because the API server fills in defaults and
//! rewrites quantities. But if neither has changed since the last apply, another apply would do nothing.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Mutex, MutexGuard, PoisonError};

use kube::ResourceExt;
use serde_json::json;

use crate::pool::model::{Child, PoolIdentity};

#[derive(Default)]
pub(crate) struct ApplyCache(Mutex<HashMap<Key, u64>>);

#[derive(PartialEq, Eq, Hash)]
struct Key {
    pool_uid: String,
    kind: String,
    name: String,
}

impl ApplyCache {
    pub(super) fn record<K: Child>(&self, pool: &PoolIdentity, desired: &K, live: &K) {
        let fingerprint = fingerprint(desired, live);
        self.all().insert(Key::new(pool, desired), fingerprint);
    }

    pub(super) fn is_up_to_date<K: Child>(&self, pool: &PoolIdentity, desired: &K, live: &K) -> bool {
        let fingerprint = fingerprint(desired, live);
        self.all().get(&Key::new(pool, desired)) == Some(&fingerprint)
    }

    pub(crate) fn retain(&self, pool_uids: &HashSet<String>) {
        self.all().retain(|key, _| pool_uids.contains(&key.pool_uid));
    }

    fn all(&self) -> MutexGuard<'_, HashMap<Key, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Key {
    fn new<K: Child>(pool: &PoolIdentity, child: &K) -> Self {
        Self { pool_uid: pool.uid.clone(), kind: K::kind(&()).into(), name: child.name_any() }
    }
}

fn fingerprint<K: Child>(desired: &K, live: &K) -> u64 {
    let mut hasher = DefaultHasher::new();
    (json!(desired), &json!(live)["spec"], live.labels()).hash(&mut hasher);
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use k8s_openapi::api::apps::v1::DeploymentStatus;

    use super::*;
    use crate::pool::build::fixtures::deployment;
    use crate::pool::model::fixtures::pool;

    #[test]
    fn an_apply_is_repeated_only_after_an_edit_or_drift() {
        let (id, apply_cache) = (pool("{}").id, ApplyCache::default());
        let desired = deployment("{}", "orders-worker");
        let other = deployment("worker: {replicas: 3}", "orders-worker");
        let mut live = desired.clone();
        assert!(!apply_cache.is_up_to_date(&id, &desired, &live));

        apply_cache.record(&id, &desired, &live);
        live.metadata.resource_version = Some("2".into());
        live.status = Some(DeploymentStatus { ready_replicas: Some(1), ..DeploymentStatus::default() });
        assert!(apply_cache.is_up_to_date(&id, &desired, &live));

        assert!(!apply_cache.is_up_to_date(&id, &other, &live), "the spec was edited");
        assert!(!apply_cache.is_up_to_date(&id, &desired, &other), "the Deployment drifted");
    }
}
