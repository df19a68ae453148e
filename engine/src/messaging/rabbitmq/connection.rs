//! One connection to the broker, and what it has declared.

use std::collections::HashSet;
use std::sync::Mutex;

use lapin::options::{ConfirmSelectOptions, ExchangeDeclareOptions, QueueBindOptions, QueueDeclareOptions};
use lapin::tcp::OwnedTLSConfig;
use lapin::types::{AMQPValue, FieldTable};
use lapin::{Channel, Connection, ConnectionProperties, ExchangeKind};

use crate::messaging::common::{BrokerError, RabbitMqSettings};

pub(super) struct BrokerConnection {
    connection: Connection,
    idle_channels: Mutex<Vec<Channel>>,
    declared: Mutex<HashSet<String>>,
}

impl BrokerConnection {
    /// `purpose` is shown in the broker's list of connections.
    pub(crate) async fn open(settings: &RabbitMqSettings, purpose: &str) -> Result<Self, BrokerError> {
        let mut uri = settings.url.0.clone();
        uri.query.heartbeat.get_or_insert(settings.heartbeat_seconds);
        uri.query.connection_timeout.get_or_insert(super::CALL_TIMEOUT.as_millis() as u64 / 2);
        let properties =
            ConnectionProperties::default().with_connection_name(format!("tasker {purpose}").into());
        let tls = OwnedTLSConfig { identity: None, cert_chain: settings.authorities.clone() };
        let connecting =
            Connection::connect_uri_with_config(uri, properties, tls, lapin::runtime::default_runtime()?);
        let connection = connecting.await.map_err(BrokerError::Connect)?;
        Ok(Self { connection, idle_channels: Mutex::default(), declared: Mutex::default() })
    }

    pub(super) fn is_open(&self) -> bool {
        self.connection.status().connected()
    }

    pub(super) fn is_blocked(&self) -> bool {
        self.is_open() && self.connection.status().blocked()
    }

    /// A channel with publisher confirms, for one caller's exclusive use. Channels cannot be shared: an error
    /// closes the channel, and the driver attaches a returned message to whichever confirm comes next.
    pub(super) async fn channel(&self) -> Result<Channel, BrokerError> {
        let idle = self.idle_channels.lock().unwrap().pop();
        if let Some(channel) = idle.filter(|channel| channel.status().connected()) {
            return Ok(channel);
        }
        let channel = self.connection.create_channel().await?;
        channel.confirm_select(ConfirmSelectOptions::default()).await?;
        Ok(channel)
    }

    /// Returns a channel to the idle pool. It must have no unconfirmed messages.
    pub(super) fn reuse(&self, channel: Channel) {
        self.idle_channels.lock().unwrap().push(channel);
    }

    /// Declares a durable queue `Q`, which dead-letters through the exchange `Q_dlx` to `Q_dlq`.
    pub(super) async fn declare(&self, queue: &str) -> Result<(), BrokerError> {
        if self.declared.lock().unwrap().contains(queue) {
            return Ok(());
        }
        let (exchange, dead_letters) = (format!("{queue}_dlx"), format!("{queue}_dlq"));
        let mut arguments = FieldTable::default();
        arguments.insert("x-dead-letter-exchange".into(), AMQPValue::LongString(exchange.as_str().into()));
        arguments.insert("x-dead-letter-routing-key".into(), AMQPValue::LongString(queue.into()));
        self.declare_durable(&dead_letters, FieldTable::default()).await?;
        self.declare_durable(queue, arguments).await?;

        let (channel, none) = (self.channel().await?, FieldTable::default);
        let durable = ExchangeDeclareOptions { durable: true, ..Default::default() };
        channel.exchange_declare(exchange.as_str().into(), ExchangeKind::Direct, durable, none()).await?;
        channel
            .queue_bind(
                dead_letters.into(),
                exchange.into(),
                queue.into(),
                QueueBindOptions::default(),
                none(),
            )
            .await?;
        self.reuse(channel);
        self.declared.lock().unwrap().insert(queue.into());
        Ok(())
    }

    /// Makes the next `declare` declare the queue again. Call it when the queue seems to have been deleted.
    pub(super) fn forget(&self, queue: &str) {
        self.declared.lock().unwrap().remove(queue);
    }

    async fn declare_durable(&self, queue: &str, arguments: FieldTable) -> Result<(), BrokerError> {
        let channel = self.channel().await?;
        match channel
            .queue_declare(queue.into(), QueueDeclareOptions::durable(), arguments)
            .await
            .map_err(BrokerError::Call)
        {
            Ok(_) => self.reuse(channel),
            // The queue already exists with other arguments, for example as a quorum queue. Use it as it is.
            Err(error) if error.is_failed_precondition() => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
