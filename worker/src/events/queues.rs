//! Queues the calls of publishers and subscribers after a commit. Each listener has its own queue, so it gets
//! events in order, and a slow one delays neither other listeners nor steps.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use futures::future::BoxFuture;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_util::task::TaskTracker;

/// The limit on the total size of the events in one queue.
const MAX_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Listener {
    Publishers,
    RustSubscriber(usize),
    ProcessSubscriber(usize),
}

struct Queue {
    calls: mpsc::Sender<(BoxFuture<'static, ()>, OwnedSemaphorePermit)>,
    free_bytes: Arc<Semaphore>,
}

pub(super) struct ListenerQueues {
    capacity: usize,
    queues: Mutex<HashMap<Listener, Queue>>,
    tasks: TaskTracker,
}

impl ListenerQueues {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, queues: Mutex::default(), tasks: TaskTracker::new() }
    }

    /// Returns false if the queue is full. Never waits.
    pub(super) fn try_push(&self, listener: Listener, bytes: usize, call: BoxFuture<'static, ()>) -> bool {
        let mut queues = self.queues.lock().unwrap();
        let queue = queues.entry(listener).or_insert_with(|| self.open());
        let permit = queue.free_bytes.clone().try_acquire_many_owned(bytes as u32);
        permit.is_ok_and(|permit| queue.calls.try_send((call, permit)).is_ok())
    }

    /// Returns when every queued call has ended.
    pub(super) async fn flush(&self) {
        self.queues.lock().unwrap().clear();
        self.tasks.close();
        self.tasks.wait().await;
    }

    fn open(&self) -> Queue {
        let (calls, mut waiting) = mpsc::channel(self.capacity);
        self.tasks.spawn(async move {
            while let Some((call, _permit)) = waiting.recv().await {
                call.await;
            }
        });
        Queue { calls, free_bytes: Arc::new(Semaphore::new(MAX_BYTES)) }
    }
}
