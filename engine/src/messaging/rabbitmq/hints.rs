//! Hints through a fanout exchange, with one exclusive queue for each listener. A message is the sender's id
//! followed by one byte of flags.

use std::convert::Infallible;
use std::time::Duration;

use futures::StreamExt;
use lapin::options::{
    BasicConsumeOptions, BasicPublishOptions, ExchangeDeclareOptions, QueueBindOptions, QueueDeclareOptions,
};
use lapin::types::{AMQPValue, FieldTable};
use lapin::{BasicProperties, Consumer, ExchangeKind};
use tokio::time::{Instant, timeout, timeout_at};

use super::RabbitMq;
use super::connection::BrokerConnection;
use crate::messaging::common::{BrokerError, Error, Hints, ListenEvent, PROBE_INTERVAL, PROBE_TIMEOUT};

const EXCHANGE: &str = "tasker_hints";

/// A hint that takes longer than this is sent by NOTIFY instead.
const SEND_TIMEOUT: Duration = Duration::from_secs(1);

/// The most hints that the broker queues for a listener that has stopped reading.
const MAX_UNREAD: i32 = 1000;

impl RabbitMq {
    pub(in crate::messaging) async fn send_hints(&self, hints: Hints) -> Result<(), Error> {
        // A hint must not wait for a connection. Fail now, and let a less urgent call reconnect.
        if !self
            .publisher
            .try_lock()
            .is_ok_and(|connection| connection.as_ref().is_some_and(|connection| connection.is_open()))
        {
            return Err(self.error(BrokerError::Deadline));
        }
        timeout(SEND_TIMEOUT, self.broadcast(hints)).await.map_err(|_| self.error(BrokerError::Deadline))?
    }

    /// Passes hints to `on_event` until the subscription fails or a probe does not come back.
    pub(in crate::messaging) async fn listen(
        &self,
        on_event: &impl Fn(ListenEvent),
    ) -> Result<Infallible, Error> {
        let (mut messages, _connection) = self.with_timeout(self.subscribe_to_hints()).await?;
        // Hints may have been missed before the subscription began, so have the process check everything now.
        on_event(ListenEvent::Hints(Hints::EVERYTHING));

        let (mut deadline, mut probing) = (Instant::now(), false);
        loop {
            match timeout_at(deadline, messages.next()).await {
                Ok(Some(Ok(message))) => match message.data.split_last() {
                    Some((_, sender)) if sender == self.sender.as_bytes() => {
                        (deadline, probing) = (Instant::now() + PROBE_INTERVAL, false);
                        on_event(ListenEvent::ProbeArrived);
                    }
                    Some((bits, _)) => on_event(ListenEvent::Hints(Hints(*bits))),
                    None => on_event(ListenEvent::Hints(Hints::EVERYTHING)),
                },
                Ok(Some(Err(cause))) => return Err(self.error(cause)),
                Ok(None) => return Err(self.error(BrokerError::Unsubscribed)),
                Err(_) if probing => return Err(self.error(BrokerError::Deadline)),
                Err(_) => {
                    self.broadcast(Hints::PROBE).await?;
                    (deadline, probing) = (Instant::now() + PROBE_TIMEOUT, true);
                }
            }
        }
    }

    async fn broadcast(&self, hints: Hints) -> Result<(), Error> {
        let body = [&self.sender.as_bytes()[..], &[hints.0]].concat();
        self.with_publisher(|connection| async move {
            let channel = connection.channel().await?;
            let (options, properties) = (BasicPublishOptions::default(), BasicProperties::default());
            channel.basic_publish(EXCHANGE.into(), "".into(), options, &body, properties).await?.await?;
            connection.reuse(channel);
            Ok(())
        })
        .await
    }

    async fn subscribe_to_hints(&self) -> Result<(Consumer, BrokerConnection), BrokerError> {
        let connection = BrokerConnection::open(&self.settings, "hints").await?;
        declare_exchange(&connection).await?;
        let (channel, none, mut bounded) =
            (connection.channel().await?, FieldTable::default, FieldTable::default());
        bounded.insert("x-max-length".into(), AMQPValue::LongInt(MAX_UNREAD));
        let queue = channel.queue_declare("".into(), QueueDeclareOptions::exclusive(), bounded).await?;
        let name = || queue.name().clone();
        channel.queue_bind(name(), EXCHANGE.into(), "".into(), QueueBindOptions::default(), none()).await?;
        let unacknowledged = BasicConsumeOptions { no_ack: true, ..Default::default() };
        Ok((channel.basic_consume(name(), "".into(), unacknowledged, none()).await?, connection))
    }
}

pub(super) async fn declare_exchange(connection: &BrokerConnection) -> Result<(), BrokerError> {
    let (channel, durable) =
        (connection.channel().await?, ExchangeDeclareOptions { durable: true, ..Default::default() });
    channel.exchange_declare(EXCHANGE.into(), ExchangeKind::Fanout, durable, FieldTable::default()).await?;
    connection.reuse(channel);
    Ok(())
}
