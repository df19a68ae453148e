use std::sync::{Arc, Mutex, MutexGuard};

use super::connect::AuthChannel;

/// The session writes this, and the worker's own API reads it.
#[derive(Clone, Default)]
pub(crate) struct SharedStatus(Arc<Mutex<StreamStatus>>);

#[derive(Clone, Default)]
pub(crate) struct StreamStatus {
    /// `None` while the worker is disconnected.
    pub channel: Option<AuthChannel>,
    /// `None` until the handlers have loaded.
    pub callables: Option<Arc<[String]>>,
    pub draining: bool,
    pub running: usize,
    pub unsettled: usize,
    pub slots: u32,
}

impl SharedStatus {
    pub(crate) fn snapshot(&self) -> StreamStatus {
        self.lock().clone()
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, StreamStatus> {
        self.0.lock().unwrap()
    }
}
