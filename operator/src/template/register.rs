//! Puts a revision into the databases of the pools that serve it.

use std::collections::BTreeSet;
use std::fmt;

use tasker_crds::TaskTemplate;
use tasker_engine::store::{self, Registration};
use tasker_engine::template::Revision;

use crate::conditions::Verdict;
use crate::context::Context;
use crate::databases::Access;
use crate::unparsed::Unparsed;

/// The resource behind a registration. The database keeps it as `NAMESPACE/NAME`.
#[derive(Debug, PartialEq)]
pub(super) struct Owner<'a> {
    pub namespace: &'a str,
    pub name: &'a str,
}

pub(super) struct ServingPool {
    name: String,
    access: Access,
}

/// How a revision fared with one pool.
pub(super) struct PoolResult {
    pub pool: String,
    /// Once it is registered, the callables that live workers offer for its namespace.
    pub offered: Result<BTreeSet<String>, Problem>,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error("{}", .0.message)]
    Pool(Verdict),
    #[error(transparent)]
    Database(#[from] store::Error),
    #[error(
        "TaskTemplate `{0}` has registered the same namespace, name and version; change one of the three, \
         or delete one of the templates"
    )]
    OwnedBy(String),
}

/// In order of name, or `None` while the database of any of them is still unknown.
pub(super) fn serving_pools(
    ctx: &Context,
    kubernetes_namespace: &str,
    workflow_namespace: &str,
) -> Option<Vec<ServingPool>> {
    let mut pools = ctx.pools.cache.state_filter(|pool| pool.kubernetes_namespace() == kubernetes_namespace);
    pools.retain(|pool| {
        pool.metadata.deletion_timestamp.is_none()
            && pool.parse_spec().is_ok_and(|spec| spec.serves(workflow_namespace))
    });
    pools.sort_by(|a, b| a.name().cmp(b.name()));
    pools
        .iter()
        .map(|pool| {
            Some(ServingPool { name: pool.name().into(), access: ctx.databases.of_pool(pool.uid())? })
        })
        .collect()
}

pub(super) async fn register(pool: ServingPool, revision: &Revision, owner: &Owner<'_>) -> PoolResult {
    PoolResult { offered: register_in(pool.access, revision, owner).await, pool: pool.name }
}

async fn register_in(
    access: Access,
    revision: &Revision,
    owner: &Owner<'_>,
) -> Result<BTreeSet<String>, Problem> {
    let connection = access.map_err(Problem::Pool)?;
    match connection.database.register_template(revision, Some(&owner.to_string())).await? {
        Registration::OwnedBy(other) => return Err(Problem::OwnedBy(other)),
        Registration::Changed => {
            tracing::info!(revision = %revision.hash(), database = %connection.url, "registered")
        }
        Registration::Unchanged => {}
    }
    Ok(connection.database.offered_callables(revision.namespace()).await?)
}

impl Problem {
    pub(super) fn reason(&self) -> &str {
        match self {
            Self::Pool(verdict) => &verdict.reason,
            Self::Database(_) => "DatabaseUnavailable",
            Self::OwnedBy(_) => "Conflict",
        }
    }
}

impl<'a> Owner<'a> {
    pub(super) fn of(template: &'a Unparsed<TaskTemplate>) -> Self {
        Self { namespace: template.kubernetes_namespace(), name: template.name() }
    }

    /// Others can write to the database, and these parts go into the path of a request.
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let is_name = |part: &str| {
            part.starts_with(|c: char| c.is_ascii_alphanumeric())
                && part.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '.'))
        };
        let (namespace, name) = text.split_once('/')?;
        (is_name(namespace) && is_name(name)).then_some(Self { namespace, name })
    }
}

impl fmt::Display for Owner<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.namespace, self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_owner_is_two_kubernetes_names_and_nothing_else() {
        let owner = Owner { namespace: "shop", name: "order-1.0" };
        assert_eq!(Owner::parse(&owner.to_string()), Some(owner));
        for text in ["", "shop", "shop/", "/order", "shop/..", "shop/a/b", "shop/a?b"] {
            assert_eq!(Owner::parse(text), None, "{text}");
        }
    }
}
