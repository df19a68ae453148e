//! Opens a stream to the first orchestration process that accepts it.

use std::error::Error;
use std::iter;
use std::net::SocketAddr;
use std::time::Duration;

use rand::seq::SliceRandom;
use tasker_protocol::MAX_RESPONSE_BYTES;
use tasker_protocol::v1::dispatch_service_client::DispatchServiceClient;
use tasker_protocol::v1::{Hello, WorkRequest, WorkResponse, work_request, work_response};
use tokio::net::lookup_host;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};

use super::credentials::{AuthHeader, Credentials};
use crate::Endpoint;
use crate::payloads::PayloadChannels;

const DIAL_TIMEOUT: Duration = Duration::from_secs(2);
const WELCOME_TIMEOUT: Duration = Duration::from_secs(10);

/// Both the ping's interval and its timeout. An unresponsive server is dropped within twice this, which leaves
/// time to renew the lease through another.
const PING_INTERVAL: Duration = Duration::from_secs(3);

const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const MAX_BACKOFF: Duration = Duration::from_secs(1);

/// How many messages may wait to be sent.
const OUTBOX_CAPACITY: usize = 256;

type ConnectError = Box<dyn Error + Send + Sync>;

/// A connection that adds the worker's credentials to each call.
pub(crate) type AuthChannel = InterceptedService<Channel, AuthHeader>;

pub(crate) struct Stream {
    pub channel: AuthChannel,
    pub payload_channels: PayloadChannels,
    pub outbox: mpsc::Sender<WorkRequest>,
    pub inbox: Streaming<WorkResponse>,
    pub heartbeat_interval: Duration,
}

pub(crate) struct Connector {
    endpoints: Vec<Endpoint>,
    credentials: Credentials,
    attempts: i64,
}

impl Connector {
    pub(crate) fn new(endpoints: Vec<Endpoint>, credentials: Credentials) -> Self {
        Self { endpoints, credentials, attempts: 0 }
    }

    /// Retries until it connects. An error is logged only if it differs from that endpoint's last.
    pub(crate) async fn connect(&mut self, hello: &Hello) -> Stream {
        let (mut delay, mut logged) = (FIRST_BACKOFF, vec![String::new(); self.endpoints.len()]);
        loop {
            for (endpoint, logged) in iter::zip(self.endpoints.clone(), &mut logged) {
                match self.try_endpoint(&endpoint, hello).await.map_err(|error| describe(&*error)) {
                    Ok(stream) => {
                        tracing::info!(%endpoint, worker_id = hello.worker_id, "connected");
                        return stream;
                    }
                    Err(error) if error != *logged => {
                        tracing::warn!(%endpoint, error, "cannot connect to orchestration, and will keep trying");
                        *logged = error;
                    }
                    Err(_) => {}
                }
            }
            sleep(delay.mul_f64(rand::random_range(0.5..1.0))).await;
            delay = (delay * 2).min(MAX_BACKOFF);
        }
    }

    /// Resolves the name afresh and tries its addresses in random order, so that workers spread out.
    async fn try_endpoint(&mut self, endpoint: &Endpoint, hello: &Hello) -> Result<Stream, ConnectError> {
        let mut addresses: Vec<_> =
            timeout(WELCOME_TIMEOUT, lookup_host(endpoint.authority())).await??.collect();
        addresses.shuffle(&mut rand::rng());
        let mut failure: ConnectError = "the name has no address".into();
        for address in addresses {
            self.attempts += 1;
            let attempt = self.open(endpoint, address, Hello { connection: self.attempts, ..hello.clone() });
            match timeout(WELCOME_TIMEOUT, attempt).await.unwrap_or_else(|_| Err("no answer".into())) {
                Ok(stream) => return Ok(stream),
                // A server's refusal says more than that another address, often of the other family, is unreachable.
                Err(error) if failure.is::<Status>() && !error.is::<Status>() => {}
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    async fn dial(
        &self,
        endpoint: &Endpoint,
        address: SocketAddr,
    ) -> Result<(AuthChannel, PayloadChannels), ConnectError> {
        let mut builder = Channel::from_shared(format!("{}://{address}", endpoint.scheme()))?
            // The `:authority` of each call, by which a mesh or a gateway routes it.
            .origin(endpoint.to_string().parse()?)
            .connect_timeout(DIAL_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_INTERVAL);
        if let Some(name) = endpoint.tls_name() {
            tasker_serving::install_crypto();
            builder = builder.tls_config(self.credentials.tls_config()?.domain_name(name))?;
        }
        let (channel, auth) = (builder.connect().await?, self.credentials.auth_header()?);
        let [fetch, store] = [(); 2].map(|()| AuthChannel::new(builder.connect_lazy(), auth.clone()));
        Ok((AuthChannel::new(channel, auth), PayloadChannels { fetch, store }))
    }

    async fn open(
        &self,
        endpoint: &Endpoint,
        address: SocketAddr,
        hello: Hello,
    ) -> Result<Stream, ConnectError> {
        let (channel, payload_channels) = self.dial(endpoint, address).await?;
        let (outbox, outgoing) = mpsc::channel(OUTBOX_CAPACITY);
        outbox.send(work_request::Message::Hello(hello).into()).await?;

        let mut client =
            DispatchServiceClient::new(channel.clone()).max_decoding_message_size(MAX_RESPONSE_BYTES);
        let mut inbox = client.work(ReceiverStream::new(outgoing)).await?.into_inner();
        match inbox.message().await?.and_then(|response| response.message) {
            Some(work_response::Message::Welcome(welcome)) => {
                let heartbeat_interval = Duration::from_millis(welcome.heartbeat_interval_ms.max(1));
                Ok(Stream { channel, payload_channels, outbox, inbox, heartbeat_interval })
            }
            _ => Err("the stream did not begin with a welcome".into()),
        }
    }
}

/// The server's error message if it sent one, and otherwise the root cause.
fn describe(error: &(dyn Error + 'static)) -> String {
    match error.downcast_ref::<Status>() {
        Some(status) if status.source().is_none() && status.code() != Code::Internal => {
            status.message().into()
        }
        Some(_) => "the answer was broken, or was not gRPC; is this the gRPC port, 9190 by default, and is the scheme right?".into(),
        None => iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string(),
    }
}
