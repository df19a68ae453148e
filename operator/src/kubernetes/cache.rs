//! The in-memory copy of all objects of one kind, which a watch keeps current.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use kube::runtime::reflector::store::Writer;
use kube::runtime::reflector::{self, ObjectRef, Store};
use kube::runtime::watcher::Event;
use tokio::sync::SetOnce;

use super::resource::{Kind, RawResource};

/// Clones share their contents. Outside this folder it is read-only.
#[derive(Clone)]
pub(crate) struct Cache<K: Kind> {
    pub(super) store: Store<RawResource<K>>,
    writer: Arc<Mutex<Writer<RawResource<K>>>>,
    synced: Arc<SetOnce<()>>,
}

impl<K: Kind> Cache<K> {
    pub(super) fn new() -> Self {
        let (store, writer) = reflector::store();
        Self { store, writer: Arc::new(writer.into()), synced: Arc::default() }
    }

    /// A relist becomes visible only when it is complete.
    pub(super) fn update(&self, event: &Event<RawResource<K>>) {
        self.writer.lock().unwrap_or_else(PoisonError::into_inner).apply_watcher_event(event);
        if matches!(event, Event::InitDone) {
            let _ = self.synced.set(());
        }
    }

    /// Returns once the first list is complete.
    pub(crate) async fn wait_until_synced(&self) {
        self.synced.wait().await;
    }

    pub(crate) fn get(&self, namespace: &str, name: &str) -> Option<Arc<RawResource<K>>> {
        self.get_by_ref(&ObjectRef::new(name).within(namespace))
    }

    pub(crate) fn get_by_ref(&self, object: &ObjectRef<RawResource<K>>) -> Option<Arc<RawResource<K>>> {
        self.store.get(object)
    }

    pub(crate) fn all(&self) -> Vec<Arc<RawResource<K>>> {
        self.store.state()
    }

    pub(crate) fn filter(&self, wanted: impl Fn(&RawResource<K>) -> bool) -> Vec<Arc<RawResource<K>>> {
        self.store.state_filter(wanted)
    }

    pub(crate) fn uids(&self) -> HashSet<String> {
        self.all().iter().map(|object| object.uid().to_owned()).collect()
    }
}
