//! Runs watches on the API server, and records their failures for the liveness probe.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use kube::core::{NamespaceResourceScope, ObjectMeta, PartialObjectMeta};
use kube::runtime::reflector::ObjectRef;
use kube::runtime::watcher::{Config, Event};
use kube::runtime::{WatchStreamExt, watcher};
use kube::{Api, Client, ResourceExt};
use tokio::time::timeout;

use super::resource::{Kind, RawResource};
use super::work_queue::WorkQueue;
use crate::telemetry::{Health, Metrics};

/// The annotation in which `kubectl apply` keeps a second copy of the whole object.
const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";

pub(crate) struct Watcher {
    pub client: Client,
    /// `None` for all namespaces.
    pub namespace: Option<String>,
    pub health: Arc<Health>,
    pub metrics: Arc<Metrics>,
}

impl Watcher {
    /// Keeps the cache behind `queue` current, and calls `changed` after each edit or deletion has reached it.
    pub(crate) async fn watch_resources<K: Kind>(
        &self,
        queue: &WorkQueue<K>,
        changed: impl Fn(&RawResource<K>),
    ) {
        self.watch(Config::default(), |event| {
            queue.cache.update(&event);
            self.metrics.count_resources(&K::kind(&()), queue.cache.store.len());
            match event {
                Event::Apply(object) | Event::Delete(object) => changed(&object),
                // A relist enqueues only this kind. The others see its changes at their next resync.
                Event::InitDone => queue.enqueue_all(),
                Event::Init | Event::InitApply(_) => {}
            }
        })
        .await;
    }

    /// When a child changes, enqueues the owner that its `owner_label` names.
    pub(crate) async fn watch_children<Child>(&self, owner_label: &str, owners: &WorkQueue<impl Kind>)
    where
        Child: Kind<Scope = NamespaceResourceScope> + Send,
    {
        let labelled = Config::default().labels(owner_label);
        self.watch(labelled, |event: Event<PartialObjectMeta<Child>>| match event {
            Event::Apply(child) | Event::Delete(child) => {
                if let (Some(owner), Some(namespace)) = (child.labels().get(owner_label), child.namespace()) {
                    owners.enqueue(ObjectRef::new(owner).within(&namespace));
                }
            }
            Event::InitDone => owners.enqueue_all(),
            Event::Init | Event::InitApply(_) => {}
        })
        .await;
    }

    async fn watch<K>(&self, config: Config, mut handle: impl FnMut(Event<K>))
    where
        K: Kind<Scope = NamespaceResourceScope> + Send,
    {
        let kind = K::kind(&());
        let api = match &self.namespace {
            Some(namespace) => Api::<K>::namespaced(self.client.clone(), namespace),
            None => Api::all(self.client.clone()),
        };
        let events =
            watcher(api, config).default_backoff().modify(|object| drop_bulky_metadata(object.meta_mut()));
        let mut events = pin!(events);
        while let Some(event) = events.next().await {
            match event {
                // This comes before each attempt to list, so it does not show that the watch works.
                Ok(Event::Init) => handle(Event::Init),
                Ok(event) => {
                    self.health.watch_worked(&kind);
                    handle(event);
                }
                Err(error) => {
                    tracing::warn!(%kind, %error, "watch failed");
                    self.metrics.watch_failed(&kind);
                    // While the API server is down, restarting the operator would not help.
                    if self.api_server_is_up().await {
                        self.health.watch_failed(&kind, Instant::now());
                    }
                }
            }
        }
    }

    async fn api_server_is_up(&self) -> bool {
        matches!(timeout(Duration::from_secs(5), self.client.apiserver_version()).await, Ok(Ok(_)))
    }
}

fn drop_bulky_metadata(metadata: &mut ObjectMeta) {
    metadata.managed_fields = None;
    if let Some(annotations) = &mut metadata.annotations {
        annotations.remove(LAST_APPLIED);
    }
}
