//! Hints over LISTEN and NOTIFY. A payload is `SENDER BITS`.

use std::convert::Infallible;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout_at};
use uuid::Uuid;

use crate::messaging::common::{Hints, ListenError, ListenEvent, PROBE_EVERY, PROBE_TIMEOUT};
use crate::store::Database;

const RETRY: Duration = Duration::from_millis(500);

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

    /// Apart from the listener, which must go on listening while a probe is being sent.
    pub(crate) async fn keep_probing(&self) -> Infallible {
        loop {
            self.probe_is_due.notified().await;
            self.send(Hints::PROBE).await;
        }
    }

    pub(crate) async fn keep_listening(&self, hear: impl Fn(ListenEvent)) -> Infallible {
        loop {
            let Err(fault) = self.listen(&hear).await;
            hear(ListenEvent::Failed(fault));
            sleep(RETRY).await;
        }
    }

    pub(crate) async fn send(&self, hints: Hints) {
        if let Err(error) = self.db.notify(&format!("{} {}", self.sender, hints.0)).await {
            tracing::debug!(%error, "a hint was not sent");
        }
    }

    async fn listen(&self, hear: &impl Fn(ListenEvent)) -> Result<Infallible, ListenError> {
        let mut listener = self.db.listen().await?;
        // Listening comes before looking, so that nothing can fall between the two.
        hear(ListenEvent::Hints(Hints::EVERYTHING));

        let (mut deadline, mut probing) = (Instant::now(), false);
        loop {
            match timeout_at(deadline, listener.next()).await {
                Ok(payload) => match payload?.ok_or(ListenError::Closed)?.split_once(' ') {
                    Some((sender, _)) if sender == self.sender => {
                        (deadline, probing) = (Instant::now() + PROBE_EVERY, false);
                        hear(ListenEvent::ProbeArrived);
                    }
                    Some((_, bits)) => {
                        hear(ListenEvent::Hints(bits.parse().map_or(Hints::EVERYTHING, Hints)))
                    }
                    None => hear(ListenEvent::Hints(Hints::EVERYTHING)),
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
