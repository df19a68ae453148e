//! The loop around a reconciler, which adds a deadline, retries and metrics.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use kube::runtime::controller::{self, Action};
use tokio::time::timeout;

use super::cache::Cache;
use super::resource::{Kind, RawResource};
use super::work_queue::{Requests, WorkQueue};
use crate::telemetry::Metrics;

/// Requests to the API server have no timeout of their own, and a stuck one would block its object for ever.
/// This leaves room for a migration, which may take two minutes.
const DEADLINE: Duration = Duration::from_secs(150);

/// The wait after a reconcile that could not even write its status.
const RETRY: Duration = Duration::from_secs(5);

/// The controller of one kind. Its cache and queue can be handed out before it runs.
pub(crate) struct Controller<K: Kind> {
    queue: WorkQueue<K>,
    requests: Requests<K>,
    metrics: Arc<Metrics>,
}

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error(transparent)]
    Api(#[from] kube::Error),
    #[error("no result within {DEADLINE:?}")]
    Deadline(#[from] tokio::time::error::Elapsed),
}

impl<K: Kind> Controller<K> {
    pub(crate) fn new(metrics: Arc<Metrics>) -> Self {
        let (queue, requests) = WorkQueue::new(Cache::new());
        Self { queue, requests, metrics }
    }

    pub(crate) fn cache(&self) -> Cache<K> {
        self.queue.cache.clone()
    }

    pub(crate) fn queue(&self) -> WorkQueue<K> {
        self.queue.clone()
    }

    /// Reconciles each object that is enqueued or due, at most `concurrency` at once (0 for no limit).
    pub(crate) async fn run<C, F>(
        self,
        ctx: Arc<C>,
        concurrency: u16,
        reconcile: impl Fn(Arc<RawResource<K>>, Arc<C>) -> F,
    ) where
        F: Future<Output = kube::Result<Action>> + Send + 'static,
    {
        let Self { queue, requests, metrics } = self;
        queue.start();

        let within_deadline = |object, ctx| {
            let (started, attempt) = (Instant::now(), timeout(DEADLINE, reconcile(object, ctx)));
            let metrics = metrics.clone();
            async move {
                let result = async { Ok::<_, Error>(attempt.await??) }.await;
                metrics.reconciled(&K::kind(&()), started.elapsed(), result.is_err());
                result
            }
        };
        let retry = |_, error: &Error, _| {
            tracing::warn!(%error, "reconcile failed");
            Action::requeue(RETRY)
        };
        // The watches run outside kube's controller, in which one watch's backoff would pause them all.
        controller::Controller::for_stream(stream::pending(), queue.cache.store.clone())
            .reconcile_on(requests)
            .with_config(controller::Config::default().concurrency(concurrency))
            .run(within_deadline, retry, ctx)
            .for_each(async |_| ())
            .await;
    }
}
