//! Messaging with other processes: wake-up hints, outgoing durable events, and incoming task requests.
//!
//! A hint carries no work, so losing one only delays that work until the next sweep. Events and requests are
//! delivered at least once. Step state is never kept in a provider, so tasks keep running while one is down.

mod bus;
mod common;
mod postgres;
mod rabbitmq;

use std::sync::Arc;

pub(crate) use self::bus::Bus;
pub use self::common::{Backend, BrokerUrl, InvalidBrokerUrl, PgmqSettings, REQUEST_QUEUE, RabbitMqSettings};
pub(crate) use self::common::{Delivery, Error, Hints, ListenEvent, Mailbox, Provider, REQUESTS_AT_ONCE};
use self::postgres::{Notifier, Pgmq};
use self::rabbitmq::RabbitMq;
use crate::store::Database;

/// Creates the provider and the hint bus. Both connect on first use.
pub(crate) fn open(db: &Database, backend: &Backend) -> (Arc<dyn Provider>, Bus) {
    match backend {
        Backend::Pgmq(settings) => (Arc::new(Pgmq::new(db, settings)), Bus::new(db, None)),
        Backend::RabbitMq(settings) => {
            let broker = Arc::new(RabbitMq::new(settings.clone()));
            (broker.clone(), Bus::new(db, Some(broker)))
        }
    }
}

/// For a program that changes tasks but runs no orchestration, and so has no [`Bus`].
pub(crate) async fn wake_all_processes(db: &Database) {
    Notifier::new(db.clone()).send(Hints::EVERYTHING).await;
}
