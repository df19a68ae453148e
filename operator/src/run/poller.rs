//! Polls each database for its open runs. Enqueues the runs whose tasks have changed, and cancels the tasks
//! whose runs were deleted.
//!
//! One query covers all of a database's runs, so a deletion is found even if the operator was down at the
//! time. Each database has its own loop, so one that hangs delays no other.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use kube::Client;
use kube::api::ObjectMeta;
use tasker_crds::TaskRun;
use tasker_engine::store::OpenRun;
use tasker_engine::{orchestrator, store};
use tokio::sync::Notify;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

use super::status::{Phase, is_stale};
use super::task;
use crate::database::{Connection, Owner, PoolDatabases};
use crate::kubernetes::{Cache, WorkQueue};

/// This also limits how often the status of a run with a busy task is written.
const INTERVAL: Duration = Duration::from_secs(1);

/// Used while a database has no open run. Opening one ends the wait early.
const IDLE_INTERVAL: Duration = Duration::from_secs(30);

/// The limit for one poll of one database. What is left waits for the next poll.
const DEADLINE: Duration = Duration::from_secs(60);

/// A reconcile in progress may still create the task of a run that was just deleted. No reconcile lasts this
/// long.
const MAX_RECONCILE_SECONDS: i64 = 300;

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error(transparent)]
    Api(#[from] kube::Error),
    #[error(transparent)]
    Database(#[from] store::Error),
    #[error(transparent)]
    Engine(#[from] orchestrator::Error),
    #[error("no result within {DEADLINE:?}")]
    Deadline,
}

pub(crate) struct TaskPoller {
    pub client: Client,
    pub watch_namespace: Option<String>,
    pub databases: Arc<PoolDatabases>,
    pub runs: Cache<TaskRun>,
    pub run_queue: WorkQueue<TaskRun>,
    /// Ends the long wait of a database that had no open run.
    pub run_opened: Arc<Notify>,
}

impl TaskPoller {
    /// Keeps one polling loop running for each reachable database.
    pub(crate) async fn run(self: Arc<Self>) -> Infallible {
        let mut loops = JoinSet::new();
        let mut by_url = HashMap::<_, AbortHandle>::new();
        loop {
            let mut unwanted = std::mem::take(&mut by_url);
            for connection in self.databases.reachable() {
                let url = connection.url.clone();
                let running = unwanted.remove(&url).filter(|handle| !handle.is_finished());
                by_url.insert(
                    url,
                    running.unwrap_or_else(|| loops.spawn(self.clone().poll_database(connection))),
                );
            }
            unwanted.values().for_each(AbortHandle::abort);
            while loops.try_join_next().is_some() {}
            sleep(INTERVAL).await;
        }
    }

    async fn poll_database(self: Arc<Self>, connection: Connection) {
        loop {
            let opened = self.run_opened.notified();
            let interval =
                match timeout(DEADLINE, self.poll_once(&connection)).await.unwrap_or(Err(Error::Deadline)) {
                    Ok(0) => {
                        let _ = timeout(IDLE_INTERVAL, opened).await;
                        INTERVAL
                    }
                    Ok(_) => INTERVAL,
                    Err(error) => {
                        tracing::warn!(database = %connection.url, %error, "cannot follow the tasks of runs");
                        INTERVAL * 5
                    }
                };
            sleep(interval).await;
        }
    }

    /// Returns how many runs were open.
    async fn poll_once(&self, connection: &Connection) -> Result<usize, Error> {
        let open = connection.database.open_runs().await?;
        let mut orphans = Vec::new();
        for run in &open {
            let Some(owner) =
                Owner::parse(&run.owner).filter(|owner| owner.is_watched(self.watch_namespace.as_deref()))
            else {
                continue;
            };
            let cached = self.runs.get_by_ref(&owner.reference());
            match cached.filter(|object| is_live_owner(&object.metadata, run)) {
                None => orphans.push((owner, run)),
                Some(object) => match object.status() {
                    status if Phase::of(&status).is_final() => connection.database.close_run(run).await?,
                    status if is_stale(&status, run) => self.run_queue.enqueue(owner.reference()),
                    _ => {}
                },
            }
        }
        // This comes last, so that a failed cancellation delays no status update.
        for (owner, run) in orphans {
            self.cancel_if_deleted(connection, &owner, run).await?;
        }
        Ok(open.len())
    }

    async fn cancel_if_deleted(
        &self,
        connection: &Connection,
        owner: &Owner<'_>,
        run: &OpenRun,
    ) -> Result<(), Error> {
        if run.state.is_none() && run.age_seconds < MAX_RECONCILE_SECONDS {
            return Ok(());
        }
        let live = owner.live_metadata::<TaskRun>(&self.client).await?;
        if live.is_some_and(|metadata| is_live_owner(&metadata, run)) {
            return Ok(());
        }
        if run.state.is_some_and(|state| !state.is_final()) {
            task::cancel(&connection.tasks, run.task_id).await?;
            tracing::info!(%owner, task_uuid = %run.task_id, "cancelled the task of a deleted run");
        }
        Ok(connection.database.close_run(run).await?)
    }
}

/// Whether `object` is this run's TaskRun and is not being deleted. Another controller's finalizer can keep a
/// deleted one visible.
fn is_live_owner(object: &ObjectMeta, run: &OpenRun) -> bool {
    object.uid.as_ref() == Some(&run.owner_uid) && object.deletion_timestamp.is_none()
}
