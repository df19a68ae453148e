//! Carries hints between processes: through the broker if there is one and it answers, or else by NOTIFY.
//!
//! PostgreSQL is listened to even beside a broker. That keeps wake-ups prompt while the broker is down, and it is
//! how the operator and `tasker.create_task`, which know of no broker, are heard.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::time::sleep;

use super::common::{Hints, ListenEvent, Mailbox};
use super::postgres::Notifier;
use super::rabbitmq::RabbitMq;
use crate::store::Database;

/// The first hint goes at once. Under load, those that follow are merged for this long.
const SEND_GAP: Duration = Duration::from_millis(2);
const RETRY: Duration = Duration::from_secs(1);

pub(crate) struct Bus {
    postgres: Notifier,
    broker: Option<Arc<RabbitMq>>,
    outgoing: Mailbox,
}

impl Bus {
    pub(super) fn new(db: &Database, broker: Option<Arc<RabbitMq>>) -> Self {
        Self { postgres: Notifier::new(db.clone()), broker, outgoing: Mailbox::default() }
    }

    /// Tells the other processes, soon. Call it only after the commit that it is about.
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
                sleep(SEND_GAP).await;
            }
        };
        tokio::select! {
            never = sending => never,
            never = self.postgres.keep_probing() => never,
        }
    }

    /// A process is deaf only if it hears itself by neither way.
    pub(crate) async fn keep_listening(&self, hear: impl Fn(ListenEvent)) -> Infallible {
        let Some(broker) = &self.broker else { return self.postgres.keep_listening(hear).await };
        let hears_broker = AtomicBool::new(false);
        let from_postgres = |heard| match heard {
            ListenEvent::Failed(_) if hears_broker.load(Ordering::Relaxed) => {}
            heard => hear(heard),
        };
        let from_broker = |heard| {
            hears_broker.fetch_or(matches!(heard, ListenEvent::ProbeArrived), Ordering::Relaxed);
            hear(heard);
        };
        let listening_to_broker = async {
            loop {
                let Err(error) = broker.listen(&from_broker).await;
                if hears_broker.swap(false, Ordering::Relaxed) {
                    tracing::warn!(%error, "wake-ups are not arriving through the broker");
                }
                sleep(RETRY).await;
            }
        };
        tokio::select! {
            never = listening_to_broker => never,
            never = self.postgres.keep_listening(from_postgres) => never,
        }
    }
}
