//! The handle through which watches and other controllers ask for an object to be reconciled.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures::channel::mpsc;
use kube::runtime::reflector::ObjectRef;

use super::cache::Cache;
use super::resource::{Kind, RawResource};

pub(super) type Requests<K> = mpsc::UnboundedReceiver<ObjectRef<RawResource<K>>>;

#[derive(Clone)]
pub(crate) struct WorkQueue<K: Kind> {
    pub(super) cache: Cache<K>,
    /// False on a standby, which drops requests because nothing would drain them.
    started: Arc<AtomicBool>,
    // Unbounded, because the controller's scheduler drains it at once and merges duplicates.
    sender: mpsc::UnboundedSender<ObjectRef<RawResource<K>>>,
}

impl<K: Kind> WorkQueue<K> {
    pub(super) fn new(cache: Cache<K>) -> (Self, Requests<K>) {
        let (sender, requests) = mpsc::unbounded();
        (Self { cache, started: Arc::default(), sender }, requests)
    }

    /// Starts to accept requests, and enqueues every object.
    pub(super) fn start(&self) {
        self.started.store(true, Ordering::SeqCst);
        self.enqueue_all();
    }

    pub(crate) fn enqueue(&self, object: ObjectRef<RawResource<K>>) {
        if self.started.load(Ordering::SeqCst) {
            // The channel closes only when the process is ending.
            let _ = self.sender.unbounded_send(object);
        }
    }

    pub(crate) fn enqueue_where(&self, wanted: impl Fn(&RawResource<K>) -> bool) {
        for object in self.cache.filter(wanted) {
            self.enqueue(ObjectRef::from_obj(&object));
        }
    }

    pub(crate) fn enqueue_namespace(&self, namespace: &str) {
        self.enqueue_where(|object| object.kubernetes_namespace() == namespace);
    }

    pub(crate) fn enqueue_all(&self) {
        self.enqueue_where(|_| true);
    }
}
