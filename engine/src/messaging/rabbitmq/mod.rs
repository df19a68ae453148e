//! Queues in RabbitMQ.
//!
//! A memory or disk alarm in the broker blocks every connection that publishes, including its acknowledgements. So
//! publishing has one connection, and each subscription has its own. A connection that fails is dropped, and the
//! next call reconnects and declares its queues again.

mod connection;
mod hints;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures::future::try_join_all;
use futures::stream::{ReadyChunks, StreamExt};
use lapin::options::{
    BasicAckOptions, BasicConsumeOptions, BasicPublishOptions, BasicQosOptions, BasicRejectOptions,
    QueueDeclareOptions,
};
use lapin::types::{AMQPValue, FieldTable};
use lapin::{BasicProperties, Channel, Confirmation, Consumer};
use tokio::sync::Mutex;
use tokio::time::timeout;
use uuid::Uuid;

use self::connection::BrokerConnection;
use crate::messaging::common::{
    BrokerError, Delivery, Error, Provider, REQUEST_QUEUE, REQUESTS_AT_ONCE, RabbitMqSettings,
};
use crate::store::OutboxRow;

/// Shorter than the lease on an outbox row, so that two processes seldom send the same event.
const CALL_TIMEOUT: Duration = Duration::from_secs(10);

const PERSISTENT: u8 = 2;

pub(super) struct RabbitMq {
    settings: RabbitMqSettings,
    /// Distinguishes this process's hints from those of others.
    sender: Uuid,
    publisher: Mutex<Option<Arc<BrokerConnection>>>,
    requests: Mutex<Option<Subscription>>,
}

struct Subscription {
    deliveries: ReadyChunks<Consumer>,
    channel: Channel,
    _connection: BrokerConnection,
}

impl RabbitMq {
    pub(super) fn new(settings: RabbitMqSettings) -> Self {
        Self { settings, sender: Uuid::now_v7(), publisher: Mutex::default(), requests: Mutex::default() }
    }

    /// Makes a call on the connection that publishes.
    async fn with_publisher<T, F>(&self, call: impl FnOnce(Arc<BrokerConnection>) -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, BrokerError>>,
    {
        let connection = self.with_timeout(self.publisher()).await?;
        if connection.is_blocked() {
            return Err(self.error(BrokerError::Blocked));
        }
        let outcome = match timeout(CALL_TIMEOUT, call(connection.clone())).await {
            Ok(outcome) => outcome,
            // Keep a blocked connection: the broker would not read the close, and would block a new one too.
            Err(_) if connection.is_blocked() => Err(BrokerError::Blocked),
            Err(_) => {
                self.publisher.lock().await.take_if(|current| Arc::ptr_eq(current, &connection));
                Err(BrokerError::Deadline)
            }
        };
        outcome.map_err(|cause| self.error(cause))
    }

    async fn publisher(&self) -> Result<Arc<BrokerConnection>, BrokerError> {
        let mut current = self.publisher.lock().await;
        if let Some(connection) = current.as_ref().filter(|connection| connection.is_open()) {
            return Ok(connection.clone());
        }
        let connection = BrokerConnection::open(&self.settings, "publisher").await?;
        hints::declare_exchange(&connection).await?;
        Ok(current.insert(Arc::new(connection)).clone())
    }

    async fn subscribe(&self) -> Result<Subscription, BrokerError> {
        let connection = BrokerConnection::open(&self.settings, "requests").await?;
        connection.declare(REQUEST_QUEUE).await?;
        let channel = connection.channel().await?;
        channel.basic_qos(self.settings.prefetch, BasicQosOptions::default()).await?;
        let (options, arguments) = (BasicConsumeOptions::default(), FieldTable::default());
        let consumer = channel.basic_consume(REQUEST_QUEUE.into(), "".into(), options, arguments).await?;
        Ok(Subscription {
            deliveries: consumer.ready_chunks(REQUESTS_AT_ONCE),
            channel,
            _connection: connection,
        })
    }

    async fn with_timeout<T>(&self, call: impl Future<Output = Result<T, BrokerError>>) -> Result<T, Error> {
        timeout(CALL_TIMEOUT, call)
            .await
            .unwrap_or(Err(BrokerError::Deadline))
            .map_err(|cause| self.error(cause))
    }

    fn error(&self, cause: impl Into<BrokerError>) -> Error {
        Error::RabbitMq { address: self.settings.url.to_string(), cause: cause.into() }
    }
}

#[async_trait]
impl Provider for RabbitMq {
    async fn publish(&self, queue: &str, events: &[&OutboxRow]) -> Result<Vec<i64>, Error> {
        self.with_publisher(|connection| async move {
            connection.declare(queue).await?;
            let (channel, mut confirms) = (connection.channel().await?, Vec::new());
            let mandatory = BasicPublishOptions { mandatory: true, ..Default::default() };
            for event in events {
                let (body, properties) = (event.message.as_bytes(), properties_of(event));
                confirms
                    .push(channel.basic_publish("".into(), queue.into(), mandatory, body, properties).await?);
            }
            let confirmations = try_join_all(confirms).await?;
            connection.reuse(channel);

            // An unroutable message is returned but also confirmed, and the driver cannot reliably say which one it
            // was. So none of the batch counts as stored.
            if confirmations
                .iter()
                .any(|it| matches!(it, Confirmation::Ack(Some(_)) | Confirmation::Nack(Some(_))))
            {
                connection.forget(queue);
                return Ok(Vec::new());
            }
            let acknowledged =
                events.iter().zip(confirmations).filter(|(_, confirmation)| confirmation.is_ack());
            Ok(acknowledged.map(|(event, _)| event.id).collect())
        })
        .await
    }

    async fn count_requests(&self) -> Result<usize, Error> {
        self.with_publisher(|connection| async move {
            connection.declare(REQUEST_QUEUE).await?;
            let (channel, passive) = (connection.channel().await?, QueueDeclareOptions::default().passive());
            let queue = channel.queue_declare(REQUEST_QUEUE.into(), passive, FieldTable::default()).await;
            let queue = queue.inspect_err(|_| connection.forget(REQUEST_QUEUE))?;
            connection.reuse(channel);
            Ok(queue.message_count() as usize)
        })
        .await
    }

    async fn receive(&self) -> Result<Vec<Delivery>, Error> {
        let mut current = self.requests.lock().await;
        let Some(mut subscription) = current.take() else {
            *current = Some(self.with_timeout(self.subscribe()).await?);
            return Ok(Vec::new());
        };
        let arrived =
            subscription.deliveries.next().await.ok_or_else(|| self.error(BrokerError::Unsubscribed))?;
        let arrived =
            arrived.into_iter().collect::<Result<Vec<_>, _>>().map_err(|cause| self.error(cause))?;
        *current = Some(subscription);
        Ok(arrived
            .into_iter()
            .map(|message| Delivery { tag: message.delivery_tag, body: message.data })
            .collect())
    }

    async fn settle(&self, accepted: &[u64], rejected: &[u64]) -> Result<(), Error> {
        let mut current = self.requests.lock().await;
        // On failure the subscription is dropped, and the broker redelivers whatever was not settled.
        let subscription = current.take().ok_or_else(|| self.error(BrokerError::Unsubscribed))?;
        self.with_timeout(async {
            for tag in accepted {
                subscription.channel.basic_ack(*tag, BasicAckOptions::default()).await?;
            }
            for tag in rejected {
                subscription.channel.basic_reject(*tag, BasicRejectOptions { requeue: false }).await?;
            }
            Ok(())
        })
        .await?;
        *current = Some(subscription);
        Ok(())
    }
}

fn properties_of(event: &OutboxRow) -> BasicProperties {
    let mut headers = FieldTable::default();
    headers.insert("task_sequence".into(), AMQPValue::LongLongInt(event.task_sequence));
    let properties = BasicProperties::default().with_delivery_mode(PERSISTENT);
    properties.with_content_type("application/json".into()).with_headers(headers)
}
