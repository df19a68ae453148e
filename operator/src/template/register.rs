//! Registers a revision in the databases of the pools that serve it.

use std::collections::BTreeSet;

use futures::future::join_all;
use tasker_engine::store::{self, Registration};
use tasker_engine::template::Revision;

use crate::database::{ConnectionResult, Owner, ServingPool};
use crate::kubernetes::ConditionState;

/// The result of registering a revision with one pool.
pub(super) struct PoolRegistration {
    pub pool: String,
    /// If it is registered, the callables that workers offer for its namespace, including pools that are
    /// scaled to zero.
    pub offered: Result<BTreeSet<String>, RegistrationError>,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum RegistrationError {
    #[error("{}", .0.message)]
    Pool(ConditionState),
    #[error(transparent)]
    Database(#[from] store::Error),
    #[error(
        "TaskTemplate `{0}` has registered the same namespace, name and version; change one of the three, \
         or delete one of the templates"
    )]
    OwnedBy(String),
}

/// Takes all the pools together, because pools that share a database can run each other's steps.
pub(super) async fn register(
    kubernetes_namespace: &str,
    pools: Vec<ServingPool>,
    revision: &Revision,
    owner: &Owner<'_>,
) -> Vec<PoolRegistration> {
    let names: Vec<_> = pools.iter().map(|pool| format!("{kubernetes_namespace}/{}", pool.name)).collect();
    let with = async |pool: ServingPool| PoolRegistration {
        offered: register_in(pool.connection, revision, owner, &names).await,
        pool: pool.name,
    };
    join_all(pools.into_iter().map(with)).await
}

async fn register_in(
    connection: ConnectionResult,
    revision: &Revision,
    owner: &Owner<'_>,
    pools: &[String],
) -> Result<BTreeSet<String>, RegistrationError> {
    let connection = connection.map_err(RegistrationError::Pool)?;
    match connection.database.register_template(revision, Some(&owner.to_string())).await? {
        Registration::OwnedBy(other) => return Err(RegistrationError::OwnedBy(other)),
        Registration::Changed => {
            tracing::info!(revision = %revision.hash(), database = %connection.url, "registered")
        }
        Registration::Unchanged => {}
    }
    Ok(connection.database.announced_callables(revision.namespace(), pools).await?)
}

impl RegistrationError {
    pub(super) fn reason(&self) -> &str {
        match self {
            Self::Pool(state) => &state.reason,
            Self::Database(store::Error::FeatureBlocked { .. }) => "UpgradeInProgress",
            Self::Database(_) => "DatabaseUnavailable",
            Self::OwnedBy(_) => "Conflict",
        }
    }
}
