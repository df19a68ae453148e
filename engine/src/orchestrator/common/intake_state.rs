use std::sync::Mutex;

use tokio::sync::watch;

/// What the API shares with the loops that take in task requests from queues.
#[derive(Default)]
pub(crate) struct IntakeState {
    /// Intake is paused while this has a receiver.
    pauses: watch::Sender<()>,
    depths: Mutex<RequestDepths>,
}

/// How many requests were waiting at the last count.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RequestDepths {
    /// In the provider's queue. `None` while the provider is down.
    pub queued: Option<usize>,
    pub from_sql: usize,
}

impl IntakeState {
    /// Pauses intake until the value is dropped.
    pub(crate) fn pause(&self) -> impl Send + use<> {
        self.pauses.subscribe()
    }

    pub(crate) async fn until_resumed(&self) {
        self.pauses.closed().await;
    }

    pub(crate) fn depths(&self) -> RequestDepths {
        *self.depths.lock().unwrap()
    }

    pub(crate) fn set_queue_depth(&self, depth: Option<usize>) {
        self.depths.lock().unwrap().queued = depth;
    }

    pub(crate) fn set_sql_depth(&self, depth: usize) {
        self.depths.lock().unwrap().from_sql = depth;
    }
}

impl RequestDepths {
    pub(crate) fn deepest(self) -> usize {
        self.queued.unwrap_or_default().max(self.from_sql)
    }
}
