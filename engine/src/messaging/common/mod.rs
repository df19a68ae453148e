//! What both providers share: their interface, their settings, and hints.

mod broker_error;
mod broker_url;
mod hints;
mod provider;
mod settings;

pub(crate) use self::broker_error::BrokerError;
pub use self::broker_url::{BrokerUrl, InvalidBrokerUrl};
pub(crate) use self::hints::{Hints, ListenError, ListenEvent, Mailbox};
pub(super) use self::hints::{PROBE_INTERVAL, PROBE_TIMEOUT};
pub use self::provider::REQUEST_QUEUE;
pub(crate) use self::provider::{Delivery, Error, Provider, REQUESTS_AT_ONCE};
pub use self::settings::{Backend, PgmqSettings, RabbitMqSettings};
