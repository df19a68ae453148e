//! What crosses the engine's edge: hints between processes, durable events going out, and task requests coming in.
//!
//! A hint carries no work, so losing one only delays things until the next sweep. Events and requests are
//! delivered at least once. The state of steps never lives in a provider, so tasks go on while one is down.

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

/// Connects to nothing until it is used.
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
