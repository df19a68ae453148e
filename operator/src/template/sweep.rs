//! Retires what deleted TaskTemplates had registered.
//!
//! A finalizer would block the deletion of a namespace whenever the operator, the Secret or the database
//! went first. Instead each registration names its resource, and this loop looks for those that are gone.

use std::convert::Infallible;
use std::time::Duration;

use futures::future::join_all;
use kube::Api;
use kube::runtime::reflector::ObjectRef;
use tasker_crds::TaskTemplate;
use tasker_engine::store;
use tokio::time::timeout;

use super::register::Owner;
use super::status::REGISTERED;
use crate::conditions;
use crate::context::Context;
use crate::databases::Connection;

/// A deletion starts a sweep at once. The timer is for those that an outage hid.
const INTERVAL: Duration = Duration::from_secs(15);

/// For one database. What is left over waits for the next sweep.
const DEADLINE: Duration = Duration::from_secs(30);

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error(transparent)]
    Api(#[from] kube::Error),
    #[error(transparent)]
    Database(#[from] store::Error),
}

pub(crate) async fn run(ctx: &Context) -> Infallible {
    loop {
        let _ = timeout(INTERVAL, ctx.sweep.notified()).await;
        ctx.forget_deleted_pools();
        join_all(ctx.databases.reachable().into_iter().map(async |Connection { url, database }| {
            match timeout(DEADLINE, sweep(ctx, &database)).await {
                Ok(Ok(())) => {}
                Ok(Err(error)) => tracing::warn!(database = %url, %error, "cannot retire deleted templates"),
                Err(_) => tracing::warn!(database = %url, "ran out of time to retire deleted templates"),
            }
        }))
        .await;
    }
}

async fn sweep(ctx: &Context, database: &store::Database) -> Result<(), Error> {
    let mut retired_any = false;
    for text in database.template_owners().await? {
        let Some(owner) = Owner::parse(&text) else { continue };
        let template = ObjectRef::new(owner.name).within(owner.namespace);
        if ctx.templates.cache.get(&template).is_some() || exists(ctx, &owner).await? {
            continue;
        }
        database.retire_templates(&text).await?;
        tracing::info!(%owner, "retired the template of a deleted resource");
        // It may have been created again since it was found missing.
        ctx.templates.wake(template);
        retired_any = true;
    }
    if retired_any {
        // Another template may be waiting for a name that is now free.
        ctx.templates.wake_where(|template| !conditions::is_true(&template.status().conditions, REGISTERED));
    }
    Ok(())
}

/// Asks the API server, since the cache may be behind or still empty.
async fn exists(ctx: &Context, owner: &Owner<'_>) -> kube::Result<bool> {
    let api = Api::<TaskTemplate>::namespaced(ctx.client.clone(), owner.namespace);
    Ok(api.get_metadata_opt(owner.name).await?.is_some())
}
