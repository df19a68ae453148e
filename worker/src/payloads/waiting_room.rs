//! The steps that wait for object storage. The worker asks for one more step for each, so that they delay no other.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard, Semaphore, watch};
use tokio::time::sleep;

use super::client::Setback;
use crate::Failure;

/// Past either limit, a step that waits keeps its slot.
const MAX_STEPS: usize = 1_000;
const MAX_BYTES: usize = 512 << 20;

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(5);

pub(crate) struct WaitingRoom {
    room: Semaphore,
    count: watch::Sender<usize>,
}

/// Lets steps try object storage one at a time, so that the end of an outage does not move all their values at once.
#[derive(Default)]
pub(crate) struct Turns(Mutex<()>);

/// Counts a step as waiting, until it is dropped.
struct Counted<'a>(&'a watch::Sender<usize>);

impl WaitingRoom {
    pub(crate) const CAPACITY: usize = MAX_STEPS;

    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self { room: Semaphore::new(MAX_BYTES), count: watch::Sender::new(0) })
    }

    pub(crate) fn count(&self) -> watch::Receiver<usize> {
        self.count.subscribe()
    }

    /// Counts a step that holds `bytes` as waiting, if there is room, until `wait` ends.
    pub(crate) async fn during<T>(&self, bytes: usize, wait: impl Future<Output = T>) -> T {
        let seat = async {
            let _room = self.room.acquire_many(bytes.clamp(MAX_BYTES / MAX_STEPS, MAX_BYTES) as u32).await;
            let _counted = Counted::new(&self.count);
            std::future::pending().await
        };
        tokio::select! { done = wait => done, never = seat => never }
    }
}

impl Turns {
    /// Repeats `transfer` until object storage is back. The next step tries once the guard is dropped.
    pub(crate) async fn retry<T, F>(
        &self,
        transfer: impl Fn() -> F,
    ) -> Result<(T, MutexGuard<'_, ()>), Failure>
    where
        F: Future<Output = Result<T, Setback>>,
    {
        let mut backoff = FIRST_BACKOFF;
        loop {
            let turn = self.0.lock().await;
            match transfer().await {
                Ok(done) => return Ok((done, turn)),
                Err(Setback::Final(failure)) => return Err(failure),
                Err(Setback::ObjectStorage(error)) if backoff == FIRST_BACKOFF => {
                    tracing::warn!(error, "a step waits for object storage");
                }
                Err(Setback::ObjectStorage(_)) => {}
            }
            drop(turn);
            sleep(backoff).await;
            backoff = (backoff * 2).min(MAX_BACKOFF);
        }
    }
}

impl<'a> Counted<'a> {
    fn new(count: &'a watch::Sender<usize>) -> Self {
        count.send_modify(|count| *count += 1);
        Self(count)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.send_modify(|count| *count -= 1);
    }
}
