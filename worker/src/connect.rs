//! Opens a stream to whichever orchestration process will have it.

use std::error::Error;
use std::iter;
use std::net::SocketAddr;
use std::time::Duration;

use rand::seq::SliceRandom;
use tasker_protocol::v1::dispatch_service_client::DispatchServiceClient;
use tasker_protocol::v1::{Hello, WorkRequest, WorkResponse, work_request, work_response};
use tasker_protocol::{API_KEY, MAX_RESPONSE_BYTES};
use tokio::net::lookup_host;
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::metadata::AsciiMetadataValue;
use tonic::{Code, Request, Status, Streaming, transport};

use crate::Endpoint;

const DIAL_TIMEOUT: Duration = Duration::from_secs(2);
const WELCOME_TIMEOUT: Duration = Duration::from_secs(10);

/// A silent server is left within twice this, in time to keep the lease through another.
const PING: Duration = Duration::from_secs(3);

const FIRST_RETRY: Duration = Duration::from_millis(50);
const SLOWEST_RETRY: Duration = Duration::from_secs(1);
const OUTBOX: usize = 256;

type Fault = Box<dyn Error + Send + Sync>;

pub(crate) struct Stream {
    pub outbox: mpsc::Sender<WorkRequest>,
    pub inbox: Streaming<WorkResponse>,
    pub heartbeat_interval: Duration,
}

pub(crate) struct Connector {
    endpoints: Vec<Endpoint>,
    api_key: Option<AsciiMetadataValue>,
    tries: i64,
}

impl Connector {
    pub(crate) fn new(endpoints: Vec<Endpoint>, api_key: Option<AsciiMetadataValue>) -> Self {
        Self { endpoints, api_key, tries: 0 }
    }

    /// Keeps trying. Each reason for failing is logged once.
    pub(crate) async fn connect(&mut self, hello: &Hello) -> Stream {
        let (mut delay, mut logged) = (FIRST_RETRY, vec![String::new(); self.endpoints.len()]);
        loop {
            for (endpoint, logged) in iter::zip(self.endpoints.clone(), &mut logged) {
                match self.try_endpoint(&endpoint, hello).await.map_err(|fault| describe(&*fault)) {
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
            delay = (delay * 2).min(SLOWEST_RETRY);
        }
    }

    /// Resolves the name afresh and tries its addresses in random order, so that workers spread out.
    async fn try_endpoint(&mut self, endpoint: &Endpoint, hello: &Hello) -> Result<Stream, Fault> {
        let mut addresses: Vec<_> =
            timeout(WELCOME_TIMEOUT, lookup_host(endpoint.authority())).await??.collect();
        addresses.shuffle(&mut rand::rng());
        let mut last_try = Err("the name has no address".into());
        for address in addresses {
            self.tries += 1;
            let opening = self.open(address, Hello { connection: self.tries, ..hello.clone() });
            last_try = timeout(WELCOME_TIMEOUT, opening).await.unwrap_or_else(|_| Err("no answer".into()));
            if last_try.is_ok() {
                break;
            }
        }
        last_try
    }

    async fn open(&self, address: SocketAddr, hello: Hello) -> Result<Stream, Fault> {
        let channel = transport::Endpoint::from_shared(format!("http://{address}"))?
            .connect_timeout(DIAL_TIMEOUT)
            .http2_keep_alive_interval(PING)
            .keep_alive_timeout(PING)
            .connect()
            .await?;
        let (outbox, outgoing) = mpsc::channel(OUTBOX);
        outbox.send(work_request::Message::Hello(hello).into()).await?;
        let mut request = Request::new(ReceiverStream::new(outgoing));
        if let Some(key) = &self.api_key {
            request.metadata_mut().insert(API_KEY, key.clone());
        }

        let mut client = DispatchServiceClient::new(channel).max_decoding_message_size(MAX_RESPONSE_BYTES);
        let mut inbox = client.work(request).await?.into_inner();
        match inbox.message().await?.and_then(|response| response.message) {
            Some(work_response::Message::Welcome(welcome)) => {
                let heartbeat_interval = Duration::from_millis(welcome.heartbeat_interval_ms.max(1));
                Ok(Stream { outbox, inbox, heartbeat_interval })
            }
            _ => Err("the stream did not begin with a welcome".into()),
        }
    }
}

/// The server's own words if it sent any, and otherwise the root cause.
fn describe(fault: &(dyn Error + 'static)) -> String {
    match fault.downcast_ref::<Status>() {
        Some(status) if status.source().is_none() && status.code() != Code::Internal => {
            status.message().into()
        }
        Some(_) => "the answer was broken, or was not gRPC; is this the gRPC port, 9190 by default?".into(),
        None => iter::successors(Some(fault), |&error| error.source()).last().unwrap_or(fault).to_string(),
    }
}
