//! Which change in the cluster wakes which reconciler.
//!
//! No event is filtered out. A reconcile that finds nothing to change writes nothing, which ends the loop.

use std::fmt::Debug;
use std::pin::pin;
use std::time::{Duration, Instant};

use futures::StreamExt;
use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::api::autoscaling::v2::HorizontalPodAutoscaler;
use k8s_openapi::api::core::v1::Service;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::core::PartialObjectMeta;
use kube::runtime::reflector::ObjectRef;
use kube::runtime::watcher::{Config, Event};
use kube::runtime::{WatchStreamExt, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use serde::de::DeserializeOwned;
use tasker_crds::{TaskTemplate, WorkerPool};
use tokio::time::timeout;

use crate::context::Context;
use crate::controller::{CacheWriter, Controlled, Kind};
use crate::health::Health;
use crate::pool::POOL_LABEL;
use crate::unparsed::Unparsed;

/// Runs every watch, and returns if one ends.
pub(crate) async fn run(
    ctx: &Context,
    health: &Health,
    mut pool_cache: CacheWriter<WorkerPool>,
    mut template_cache: CacheWriter<TaskTemplate>,
) {
    let pools = watch(&ctx.client, health, Config::default(), |event| {
        remember(&ctx.pools, &mut pool_cache, &event);
        if let Event::Apply(pool) | Event::Delete(pool) = &event {
            ctx.templates.wake_namespace(pool.kubernetes_namespace());
        }
    });
    let templates = watch(&ctx.client, health, Config::default(), |event| {
        remember(&ctx.templates, &mut template_cache, &event);
        if matches!(event, Event::Delete(_) | Event::InitDone) {
            ctx.sweep.notify_one();
        }
    });
    tokio::select! {
        () = pools => {}
        () = templates => {}
        () = watch_children::<Deployment>(ctx, health) => {}
        () = watch_children::<Service>(ctx, health) => {}
        () = watch_children::<PodDisruptionBudget>(ctx, health) => {}
        () = watch_children::<HorizontalPodAutoscaler>(ctx, health) => {}
    }
}

/// Updates the cache, then wakes what changed. A fresh list reaches the cache only when it is complete.
fn remember<K: Kind>(objects: &Controlled<K>, cache: &mut CacheWriter<K>, event: &Event<Unparsed<K>>) {
    cache.apply_watcher_event(event);
    match event {
        Event::Apply(object) => objects.wake(ObjectRef::from_obj(object)),
        Event::InitDone => objects.wake_where(|_| true),
        Event::Init | Event::InitApply(_) | Event::Delete(_) => {}
    }
}

async fn watch_children<K: Kind + Send>(ctx: &Context, health: &Health) {
    let labelled = Config::default().labels(POOL_LABEL);
    watch(&ctx.client, health, labelled, |event: Event<PartialObjectMeta<K>>| match event {
        Event::Apply(child) | Event::Delete(child) => {
            if let (Some(pool), Some(namespace)) = (child.labels().get(POOL_LABEL), child.namespace()) {
                ctx.pools.wake(ObjectRef::new(pool).within(&namespace));
            }
        }
        Event::InitDone => ctx.pools.wake_where(|_| true),
        Event::Init | Event::InitApply(_) => {}
    })
    .await;
}

async fn watch<K>(client: &Client, health: &Health, config: Config, mut handle: impl FnMut(Event<K>))
where
    K: Resource<DynamicType = ()> + Clone + Debug + DeserializeOwned + Send + 'static,
{
    let kind = K::kind(&());
    let events = watcher(Api::<K>::all(client.clone()), config)
        .default_backoff()
        .modify(|object| object.meta_mut().managed_fields = None);
    let mut events = pin!(events);
    while let Some(event) = events.next().await {
        match event {
            // This announces an attempt to list, so it is no sign of health.
            Ok(Event::Init) => handle(Event::Init),
            Ok(event) => {
                health.watch_worked(&kind);
                handle(event);
            }
            Err(error) => {
                tracing::warn!(%kind, %error, "watch failed");
                // While the API server is down, restarting the operator would not help.
                if answers(client).await {
                    health.watch_failed(&kind, Instant::now());
                }
            }
        }
    }
}

async fn answers(client: &Client) -> bool {
    matches!(timeout(Duration::from_secs(5), client.apiserver_version()).await, Ok(Ok(_)))
}
