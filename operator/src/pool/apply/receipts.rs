//! Remembers what each apply sent and what came of it, so that a quiet pool causes no writes.
//!
//! Comparing a desired object with the live one cannot tell: the API server fills in defaults and
//! rewrites quantities. But if neither has changed since the last apply, another would do nothing.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Mutex, MutexGuard, PoisonError};

use kube::ResourceExt;
use serde_json::json;

use crate::pool::children::Child;
use crate::pool::identity::Identity;

#[derive(Default)]
pub(crate) struct Receipts(Mutex<HashMap<Key, u64>>);

#[derive(PartialEq, Eq, Hash)]
struct Key {
    pool_uid: String,
    kind: String,
    name: String,
}

impl Receipts {
    pub(super) fn keep<K: Child>(&self, pool: &Identity, desired: &K, live: &K) {
        let fingerprint = fingerprint(desired, live);
        self.all().insert(Key::new(pool, desired), fingerprint);
    }

    pub(super) fn covers<K: Child>(&self, pool: &Identity, desired: &K, live: &K) -> bool {
        let fingerprint = fingerprint(desired, live);
        self.all().get(&Key::new(pool, desired)) == Some(&fingerprint)
    }

    pub(crate) fn retain(&self, pool_uids: &HashSet<&str>) {
        self.all().retain(|key, _| pool_uids.contains(key.pool_uid.as_str()));
    }

    fn all(&self) -> MutexGuard<'_, HashMap<Key, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Key {
    fn new<K: Child>(pool: &Identity, child: &K) -> Self {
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
    use crate::pool::fixtures::{deployment, pool};

    #[test]
    fn an_apply_is_repeated_only_after_an_edit_or_drift() {
        let (id, receipts) = (pool("{}").id, Receipts::default());
        let desired = deployment("{}", "orders-worker");
        let other = deployment("worker: {replicas: 3}", "orders-worker");
        let mut live = desired.clone();
        assert!(!receipts.covers(&id, &desired, &live));

        receipts.keep(&id, &desired, &live);
        live.metadata.resource_version = Some("2".into());
        live.status = Some(DeploymentStatus { ready_replicas: Some(1), ..DeploymentStatus::default() });
        assert!(receipts.covers(&id, &desired, &live));

        assert!(!receipts.covers(&id, &other, &live), "the spec was edited");
        assert!(!receipts.covers(&id, &desired, &other), "the Deployment drifted");
    }
}
