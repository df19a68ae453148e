//! Retires the registrations of TaskTemplates that were deleted, or have moved to another database.
//!
//! A finalizer would block the deletion of a namespace whenever the operator, the Secret or the database was
//! deleted first. Instead each registration names its TaskTemplate, and this loop checks that it is still
//! needed.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use kube::Client;
use tasker_crds::{TaskTemplate, WorkerPool};
use tasker_engine::store;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::status::{REGISTERED, VALID};
use crate::database::{Connection, Owner, PoolDatabases, serving_pools};
use crate::kubernetes::{Cache, RawResource, WorkQueue, conditions};

/// A deletion starts a sweep at once. The timer catches deletions that were missed during an outage.
const INTERVAL: Duration = Duration::from_secs(15);

/// The limit for one database. What is left waits for the next sweep.
const DEADLINE: Duration = Duration::from_secs(30);

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error(transparent)]
    Api(#[from] kube::Error),
    #[error(transparent)]
    Database(#[from] store::Error),
}

pub(crate) struct TemplateSweeper {
    pub client: Client,
    pub watch_namespace: Option<String>,
    pub pools: Cache<WorkerPool>,
    pub databases: Arc<PoolDatabases>,
    pub templates: Cache<TaskTemplate>,
    pub template_queue: WorkQueue<TaskTemplate>,
    /// Starts a sweep ahead of the timer.
    pub template_deleted: Arc<Notify>,
}

impl TemplateSweeper {
    pub(crate) async fn run(&self) -> Infallible {
        loop {
            let _ = timeout(INTERVAL, self.template_deleted.notified()).await;
            // First drop the databases of deleted pools, in which nothing more should be retired.
            self.databases.retain(&self.pools.uids());
            join_all(self.databases.reachable().iter().map(async |connection| {
                let url = &connection.url;
                match timeout(DEADLINE, self.sweep(connection)).await {
                    Ok(Ok(())) => {}
                    Ok(Err(error)) => {
                        tracing::warn!(database = %url, %error, "cannot retire unwanted templates")
                    }
                    Err(_) => tracing::warn!(database = %url, "ran out of time to retire unwanted templates"),
                }
            }))
            .await;
        }
    }

    async fn sweep(&self, here: &Connection) -> Result<(), Error> {
        let mut retired_any = false;
        for text in here.database.template_owners().await? {
            let Some(owner) =
                Owner::parse(&text).filter(|owner| owner.is_watched(self.watch_namespace.as_deref()))
            else {
                continue;
            };
            let wanted = match self.templates.get_by_ref(&owner.reference()) {
                Some(template) => !self.has_moved(&template, here).await?,
                None => owner.live_metadata::<TaskTemplate>(&self.client).await?.is_some(),
            };
            if wanted {
                continue;
            }
            here.database.retire_templates(&text).await?;
            tracing::info!(%owner, database = %here.url, "retired a template");
            // The template may have been created again since the check.
            self.template_queue.enqueue(owner.reference());
            retired_any = true;
        }
        if retired_any {
            // Another template may be waiting for a name that is now free.
            self.template_queue
                .enqueue_where(|template| !conditions::is_true(&template.status().conditions, REGISTERED));
        }
        Ok(())
    }

    /// Whether it is certain that no pool which serves the template uses this database.
    async fn has_moved(
        &self,
        template: &RawResource<TaskTemplate>,
        here: &Connection,
    ) -> Result<bool, Error> {
        let home = template.kubernetes_namespace();
        let workflow_namespace = template.spec["namespace"].as_str().unwrap_or(home);
        let Some(pools) = serving_pools(&self.pools, &self.databases, home, workflow_namespace) else {
            return Ok(false);
        };
        let databases: Result<Vec<_>, _> = pools.into_iter().map(|pool| pool.connection).collect();
        let Some(databases) = databases.ok().filter(|databases| !databases.contains(here)) else {
            return Ok(false);
        };

        // While the spec is invalid, an earlier revision stays in use wherever it is.
        let status = template.status();
        let settled = status.observed_generation == template.generation()
            && conditions::is_true(&status.conditions, VALID);
        let unreadable = |pool: &RawResource<WorkerPool>| {
            pool.kubernetes_namespace() == home && pool.parse_spec().is_err()
        };
        if !settled || !self.pools.filter(unreadable).is_empty() {
            return Ok(false);
        }

        // A different URL, such as one with another user, can lead to the same database.
        let id = here.database.id().await?;
        for elsewhere in databases {
            if elsewhere.database.id().await? == id {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
