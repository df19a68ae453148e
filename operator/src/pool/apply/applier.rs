//! Applies the desired children by server-side apply, and deletes the unwanted ones.

use kube::api::{DeleteParams, Patch, PatchParams, Preconditions};
use kube::{Api, Client, ResourceExt};
use tasker_crds::WorkerPool;

use super::cache::ApplyCache;
use super::replica_ownership;
use crate::kubernetes::{OPERATOR, RawResource};
use crate::pool::model::{Child, Children, PoolError, PoolIdentity, named};

/// Returns the children as applied. If an object that the pool does not own has one of their names, nothing
/// is changed.
pub(crate) async fn apply(
    client: &Client,
    cache: &ApplyCache,
    id: &PoolIdentity,
    desired: &Children,
    observed: &Children,
) -> Result<Children, PoolError> {
    let deployments = Applier::new(client, cache, id, &desired.deployments, &observed.deployments).await?;
    let services = Applier::new(client, cache, id, &desired.services, &observed.services).await?;
    let budgets = Applier::new(client, cache, id, &desired.budgets, &observed.budgets).await?;
    let autoscalers = Applier::new(client, cache, id, &desired.autoscalers, &observed.autoscalers).await?;

    // In this order, the replica count always has exactly one writer, whether autoscaling is being turned on
    // or off.
    autoscalers.prune().await?;
    replica_ownership::release_replicas(&deployments.api, deployments.desired, observed).await?;

    let applied = Children {
        services: services.apply().await?,
        deployments: deployments.apply().await?,
        budgets: budgets.apply().await?,
        autoscalers: autoscalers.apply().await?,
    };

    budgets.prune().await?;
    deployments.prune().await?;
    services.prune().await?;
    Ok(applied)
}

/// Applies and prunes the children of one kind. Creating it checks that their names are free.
struct Applier<'a, K> {
    client: &'a Client,
    cache: &'a ApplyCache,
    id: &'a PoolIdentity,
    api: Api<K>,
    desired: &'a [K],
    observed: &'a [K],
}

impl<'a, K: Child> Applier<'a, K> {
    async fn new(
        client: &'a Client,
        cache: &'a ApplyCache,
        id: &'a PoolIdentity,
        desired: &'a [K],
        observed: &'a [K],
    ) -> Result<Self, PoolError> {
        let api = id.api::<K>(client);
        for child in missing_from(observed, desired) {
            let name = child.name_any();
            let existing = api.get_metadata_opt(&name).await.map_err(PoolError::api::<K>("read", &name))?;
            if existing.is_some_and(|existing| !id.owns(&existing)) {
                return Err(PoolError::name_taken::<K>(&name));
            }
        }
        Ok(Self { client, cache, id, api, desired, observed })
    }

    async fn apply(&self) -> Result<Vec<K>, PoolError> {
        let mut applied = Vec::new();
        for desired in self.desired {
            applied.push(self.apply_one(desired).await?);
        }
        Ok(applied)
    }

    async fn apply_one(&self, desired: &K) -> Result<K, PoolError> {
        let name = desired.name_any();
        if let Some(live) = named(self.observed, &name)
            && self.cache.is_up_to_date(self.id, desired, live)
        {
            return Ok(live.clone());
        }
        let params = PatchParams::apply(OPERATOR).force();
        let mut result = self.api.patch(&name, &params, &Patch::Apply(desired)).await;
        if let Err(kube::Error::Api(rejection)) = &result
            && let Some(fallback) = desired.fallback(rejection)
        {
            result = self.api.patch(&name, &params, &Patch::Apply(fallback)).await;
        }
        let live = result.map_err(PoolError::api::<K>("apply", &name))?;
        self.cache.record(self.id, desired, &live);
        Ok(live)
    }

    async fn prune(&self) -> Result<(), PoolError> {
        let unwanted = missing_from(self.desired, self.observed);
        if unwanted.is_empty() || !self.spec_is_current().await? {
            return Ok(());
        }
        for child in unwanted {
            let name = child.name_any();
            let this_one = Preconditions { uid: child.uid(), resource_version: None };
            let params = DeleteParams::background().preconditions(this_one);
            self.api.delete_opt(&name, &params).await.map_err(PoolError::api::<K>("delete", &name))?;
            tracing::info!(kind = %K::kind(&()), name, "deleted, as the pool no longer asks for it");
        }
        Ok(())
    }

    /// The spec came from a cache, and a newer one may still want the children that this one would delete.
    async fn spec_is_current(&self) -> Result<bool, PoolError> {
        let PoolIdentity { name, uid, generation, .. } = self.id;
        let pools = self.id.api::<RawResource<WorkerPool>>(self.client);
        let live = pools.get_opt(name).await.map_err(PoolError::api::<WorkerPool>("read", name))?;
        Ok(live.is_some_and(|live| live.uid() == uid && live.generation() == *generation))
    }
}

/// The `children` whose names are not in `others`.
fn missing_from<'a, K: Child>(others: &[K], children: &'a [K]) -> Vec<&'a K> {
    children.iter().filter(|child| named(others, &child.name_any()).is_none()).collect()
}
