//! Carries hints between processes: through the broker if there is one and it responds, otherwise by NOTIFY.
//!
//! A process listens to PostgreSQL even when it has a broker. That keeps wake-ups prompt while the broker is down,
//! and it receives the hints of the operator and `tasker.create_task`, which never use the broker.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::time::sleep;

use super::common::{Hints, ListenEvent, Mailbox};
use super::postgres::Notifier;
use super::rabbitmq::RabbitMq;
use crate::store::Database;

/// The first hint is sent at once. Those that follow within this time are merged into one message.
const SEND_INTERVAL: Duration = Duration::from_millis(2);
const RECONNECT_DELAY: Duration = Duration::from_secs(1);

pub(crate) struct Bus {
    postgres: Notifier,
    broker: Option<Arc<RabbitMq>>,
    outgoing: Mailbox,
}

impl Bus {
    pub(super) fn new(db: &Database, broker: Option<Arc<RabbitMq>>) -> Self {
        Self { postgres: Notifier::new(db.clone()), broker, outgoing: Mailbox::default() }
    }

    /// Queues hints for the other processes. Call it only after the change that they announce has committed.
    pub(crate) fn announce(&self, hints: Hints) {
        self.outgoing.post(hints);
    }

    pub(crate) async fn send(&self, hints: Hints) {
        if let Some(broker) = &self.broker {
            match broker.send_hints(hints).await {
                Ok(()) => return,
                Err(error) => tracing::debug!(%error, "a hint goes by NOTIFY instead"),
            }
        }
        self.postgres.send(hints).await;
    }

    pub(crate) async fn keep_sending(&self) -> Infallible {
        let sending = async {
            loop {
                self.send(self.outgoing.next().await).await;
                sleep(SEND_INTERVAL).await;
            }
        };
        tokio::select! {
            never = sending => never,
            never = self.postgres.keep_probing() => never,
        }
    }

    /// Passes on events from both PostgreSQL and the broker. A failure is passed on only if neither is delivering
    /// this process's own probes.
    pub(crate) async fn keep_listening(&self, on_event: impl Fn(ListenEvent)) -> Infallible {
        let Some(broker) = &self.broker else { return self.postgres.keep_listening(on_event).await };
        let broker_is_delivering = AtomicBool::new(false);
        let from_postgres = |event| match event {
            ListenEvent::Failed(_) if broker_is_delivering.load(Ordering::Relaxed) => {}
            event => on_event(event),
        };
        let from_broker = |event| {
            broker_is_delivering.fetch_or(matches!(event, ListenEvent::ProbeArrived), Ordering::Relaxed);
            on_event(event);
        };
        let listening_to_broker = async {
            loop {
                let Err(error) = broker.listen(&from_broker).await;
                if broker_is_delivering.swap(false, Ordering::Relaxed) {
                    tracing::warn!(%error, "wake-ups are not arriving through the broker");
                }
                sleep(RECONNECT_DELAY).await;
            }
        };
        tokio::select! {
            never = listening_to_broker => never,
            never = self.postgres.keep_listening(from_postgres) => never,
        }
    }
}
