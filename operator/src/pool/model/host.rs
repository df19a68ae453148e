//! The host pool: the one whose orchestration a pool's workers use. It is the pool itself, or its `poolRef`.

use tasker_crds::worker_pool::{Auth, Database, Tls};
use tasker_crds::{WorkerPool, WorkerPoolSpec};

use super::error::PoolError;
use super::identity::{Component, PoolIdentity};
use crate::kubernetes::{ConditionState, RawResource, conditions};

pub(crate) const ORCHESTRATION_READY: &str = "OrchestrationReady";

pub(crate) struct HostPool {
    pub id: PoolIdentity,
    pub database: Database,
    pub auth: Auth,
    pub tls: Option<Tls>,
    /// Set if the host is another pool: whether that pool's orchestration is ready.
    pub shared: Option<ConditionState>,
}

impl HostPool {
    pub(crate) fn own(object: &RawResource<WorkerPool>, spec: &WorkerPoolSpec) -> Self {
        Self {
            id: PoolIdentity::of(object),
            database: spec.database.clone().unwrap_or_default(),
            auth: spec.auth.clone().unwrap_or_default(),
            tls: spec.tls.clone(),
            shared: None,
        }
    }

    pub(crate) fn other(name: &str, found: Option<&RawResource<WorkerPool>>) -> Result<Self, PoolError> {
        let unusable = |detail| PoolError::PoolRef { pool: name.into(), detail };
        let object = found.ok_or(unusable("does not exist in this namespace; create it"))?;
        let spec = object.parse_spec().map_err(|_| unusable("has an invalid spec; its status says why"))?;
        if spec.pool_ref.is_some() {
            return Err(unusable("has a poolRef too; name the pool that has the orchestration"));
        }
        let shared = match conditions::find(&object.status().conditions, ORCHESTRATION_READY) {
            Some(ready) if ready.status == "True" => ConditionState::yes(
                "Shared",
                format!("the workers use the orchestration of WorkerPool `{name}`"),
            ),
            Some(unready) => {
                ConditionState::no(&unready.reason, format!("WorkerPool `{name}`: {}", unready.message))
            }
            None => ConditionState::no("NotCreated", format!("WorkerPool `{name}` has no orchestration yet")),
        };
        Ok(Self { shared: Some(shared), ..Self::own(object, &spec) })
    }

    pub(crate) fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    /// The name of the Secret that holds the keys, unless authentication is off.
    pub(crate) fn auth_secret(&self) -> Option<String> {
        let Auth { enabled, secret_name } = &self.auth;
        enabled.then(|| secret_name.clone().unwrap_or_else(|| self.id.name_of(Component::Auth)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pool::model::fixtures::stored;

    #[test]
    fn a_reference_to_nothing_or_to_another_reference_is_explained() {
        let message = |found| HostPool::other("main", found).err().unwrap().to_string();
        let chained = stored("poolRef: third");
        assert!(message(None).starts_with("spec.poolRef: WorkerPool `main` does not exist"));
        assert!(message(Some(&chained)).contains("has a poolRef too"));
    }
}
