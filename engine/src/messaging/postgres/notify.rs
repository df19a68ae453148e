//! Hints over LISTEN and NOTIFY. A payload is `SENDER BITS`.

use std::convert::Infallible;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout_at};
use uuid::Uuid;

use crate::messaging::common::{Hints, ListenError, ListenEvent, PROBE_INTERVAL, PROBE_TIMEOUT};
use crate::store::Database;

const RECONNECT_DELAY: Duration = Duration::from_millis(500);

#[derive(Debug)]
pub(crate) struct Notifier {
    db: Database,
    sender: String,
    probe_is_due: Notify,
}

impl Notifier {
    pub(crate) fn new(db: Database) -> Self {
        Self { db, sender: Uuid::now_v7().simple().to_string(), probe_is_due: Notify::new() }
    }

    /// Sends probes when the listener asks. It is a separate loop so that the listener keeps reading during a send.
    pub(crate) async fn keep_probing(&self) -> Infallible {
        loop {
            self.probe_is_due.notified().await;
            self.send(Hints::PROBE).await;
        }
    }

    pub(crate) async fn keep_listening(&self, on_event: impl Fn(ListenEvent)) -> Infallible {
        loop {
            let Err(error) = self.listen(&on_event).await;
            on_event(ListenEvent::Failed(error));
            sleep(RECONNECT_DELAY).await;
        }
    }

    pub(crate) async fn send(&self, hints: Hints) {
        if let Err(error) = self.db.notify(&format!("{} {}", self.sender, hints.0)).await {
            tracing::debug!(%error, "a hint was not sent");
        }
    }

    async fn listen(&self, on_event: &impl Fn(ListenEvent)) -> Result<Infallible, ListenError> {
        let mut listener = self.db.listen().await?;
        // Hints may have been missed before LISTEN took effect, so have the process check everything now.
        on_event(ListenEvent::Hints(Hints::EVERYTHING));

        let (mut deadline, mut probing) = (Instant::now(), false);
        loop {
            match timeout_at(deadline, listener.next()).await {
                Ok(payload) => match payload?.ok_or(ListenError::Closed)?.split_once(' ') {
                    Some((sender, _)) if sender == self.sender => {
                        (deadline, probing) = (Instant::now() + PROBE_INTERVAL, false);
                        on_event(ListenEvent::ProbeArrived);
                    }
                    Some((_, bits)) => {
                        on_event(ListenEvent::Hints(bits.parse().map_or(Hints::EVERYTHING, Hints)))
                    }
                    None => on_event(ListenEvent::Hints(Hints::EVERYTHING)),
                },
                Err(_) if probing => return Err(ListenError::Silent),
                Err(_) => {
                    (deadline, probing) = (Instant::now() + PROBE_TIMEOUT, true);
                    self.probe_is_due.notify_one();
                }
            }
        }
    }
}
