//! A custom resource as the API server stores it, with its spec and status not yet parsed.

use std::borrow::Cow;
use std::fmt::Debug;
use std::marker::PhantomData;

use k8s_openapi::jiff::Timestamp;
use kube::api::{DeleteParams, Preconditions};
use kube::core::object::{HasSpec, HasStatus};
use kube::core::{NamespaceResourceScope, ObjectMeta};
use kube::{Api, Client, Resource};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// The operator's name as a field manager, as the source of events, and on its Lease.
pub(crate) const OPERATOR: &str = "tasker-operator";

/// A kind of Kubernetes object that can be watched.
pub(crate) trait Kind:
    Resource<DynamicType = ()> + Clone + Debug + DeserializeOwned + 'static
{
}
impl<K: Resource<DynamicType = ()> + Clone + Debug + DeserializeOwned + 'static> Kind for K {}

/// A `K` whose spec is still JSON, so that one bad object cannot fail the list that holds it.
///
/// Unlike kube's `DeserializeGuard`, it keeps the spec, so that the validator can explain the error, and the
/// status, so that the explanation is written only once.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct RawResource<K> {
    pub metadata: ObjectMeta,
    #[serde(default)]
    pub spec: Value,
    #[serde(default)]
    status: Value,
    #[serde(skip)]
    kind: PhantomData<fn() -> K>,
}

impl<K: Resource<DynamicType = ()>> RawResource<K> {
    pub(crate) fn name(&self) -> &str {
        self.metadata.name.as_deref().unwrap_or_default()
    }

    pub(crate) fn kubernetes_namespace(&self) -> &str {
        self.metadata.namespace.as_deref().unwrap_or_default()
    }

    pub(crate) fn uid(&self) -> &str {
        self.metadata.uid.as_deref().unwrap_or_default()
    }

    pub(crate) fn generation(&self) -> i64 {
        self.metadata.generation.unwrap_or_default()
    }

    pub(crate) fn created(&self) -> Timestamp {
        self.metadata.creation_timestamp.as_ref().map(|time| time.0).unwrap_or_default()
    }

    pub(crate) fn api(&self, client: &Client) -> Api<Self> {
        Api::namespaced(client.clone(), self.kubernetes_namespace())
    }

    pub(crate) fn parse_spec(&self) -> Result<K::Spec, serde_path_to_error::Error<serde_json::Error>>
    where
        K: HasSpec<Spec: DeserializeOwned>,
    {
        serde_path_to_error::deserialize(&self.spec)
    }

    /// A status that cannot be parsed counts as empty, so the next reconcile replaces it.
    pub(crate) fn status(&self) -> K::Status
    where
        K: HasStatus<Status: DeserializeOwned + Default>,
    {
        Deserialize::deserialize(&self.status).unwrap_or_default()
    }
}

impl<K: Kind> RawResource<K> {
    /// Deletes the object by UID, so that a newer one with the same name is safe.
    pub(crate) async fn delete(&self, client: &Client) -> kube::Result<()> {
        self.delete_at(client, None).await
    }

    /// Also checks the resource version. Use it when the decision to delete came from a cached copy.
    pub(crate) async fn delete_unless_changed(&self, client: &Client) -> kube::Result<()> {
        self.delete_at(client, self.metadata.resource_version.clone()).await
    }

    async fn delete_at(&self, client: &Client, resource_version: Option<String>) -> kube::Result<()> {
        let preconditions = Preconditions { uid: self.metadata.uid.clone(), resource_version };
        match self
            .api(client)
            .delete(self.name(), &DeleteParams::default().preconditions(preconditions))
            .await
        {
            Err(kube::Error::Api(rejection)) if rejection.is_conflict() || rejection.is_not_found() => Ok(()),
            result => result.map(drop),
        }
    }
}

impl<K: Resource<DynamicType = ()>> Resource for RawResource<K> {
    type DynamicType = ();
    type Scope = NamespaceResourceScope;

    fn kind(unit: &()) -> Cow<'_, str> {
        K::kind(unit)
    }

    fn group(unit: &()) -> Cow<'_, str> {
        K::group(unit)
    }

    fn version(unit: &()) -> Cow<'_, str> {
        K::version(unit)
    }

    fn plural(unit: &()) -> Cow<'_, str> {
        K::plural(unit)
    }

    fn meta(&self) -> &ObjectMeta {
        &self.metadata
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        &mut self.metadata
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use tasker_crds::{WorkerPool, WorkerPoolStatus};

    use super::*;

    #[test]
    fn an_object_with_a_wrong_type_still_loads_and_names_the_field() {
        let stored = json!({"metadata": {}, "spec": {"worker": {"replicas": "two"}}, "status": 7});
        let pool: RawResource<WorkerPool> = serde_json::from_value(stored).unwrap();

        assert_eq!(pool.parse_spec().unwrap_err().path().to_string(), "worker.replicas");
        assert_eq!(pool.status(), WorkerPoolStatus::default());
    }
}
