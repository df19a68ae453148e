use std::time::Duration;

use super::broker_url::BrokerUrl;
use crate::store::DatabaseUrl;

/// A messaging provider, with what it needs.
#[derive(Clone, Debug)]
pub enum Backend {
    Pgmq(PgmqSettings),
    RabbitMq(RabbitMqSettings),
}

#[derive(Clone, Debug)]
pub struct PgmqSettings {
    /// The database that holds the queues, if it is not the one that holds the tasks.
    pub database: Option<DatabaseUrl>,
    /// How long a request that one process has read is hidden from the others.
    pub visibility_timeout: Duration,
}

#[derive(Clone, Debug)]
pub struct RabbitMqSettings {
    pub url: BrokerUrl,
    /// Certificate authorities, in PEM, to trust beside the public ones.
    pub authorities: Option<String>,
    /// How many requests the broker may send ahead.
    pub prefetch: u16,
    /// The heartbeat interval. A `heartbeat` parameter in the URL overrides it.
    pub heartbeat_seconds: u16,
}

impl Backend {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Pgmq(_) => "pgmq",
            Self::RabbitMq(_) => "rabbitmq",
        }
    }
}

impl Default for PgmqSettings {
    fn default() -> Self {
        Self { database: None, visibility_timeout: Duration::from_secs(30) }
    }
}
