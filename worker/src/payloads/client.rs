//! Calls `PayloadService`, on whichever orchestration process the worker's stream is on.

use std::error::Error;
use std::mem;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures::stream;
use tasker_protocol::v1::payload_service_client::PayloadServiceClient;
use tasker_protocol::v1::{Claim, DeferredValue, FetchRequest, FetchResponse, StoreRequest};
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::time::sleep;
use tonic::{Code, Status};

use super::cache::ValueCache;
use super::loaded::{Fetched, Loaded};
use crate::Failure;
use crate::stream::AuthChannel;

const PIECE_BYTES: usize = 256 << 10;

/// More than any value that a handler may be given. It only guards against a server that never ends one.
const MAX_VALUE_BYTES: usize = 2 * tasker_protocol::MAX_STORED_RESULT_BYTES;

const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const MAX_BACKOFF: Duration = Duration::from_secs(1);

/// Connections apart from the stream's, which open when they are first used. An upload that the server is not reading
/// fills its whole connection's window, and must hold up neither heartbeats nor fetches.
#[derive(Clone)]
pub(crate) struct PayloadChannels {
    pub fetch: AuthChannel,
    pub store: AuthChannel,
}

/// Why a value was not fetched or stored.
#[derive(Clone, Debug)]
pub(crate) enum Setback {
    /// Object storage cannot be used now, for this reason.
    ObjectStorage(String),
    /// The attempt fails with this.
    Final(Failure),
}

pub(crate) struct PayloadClient {
    /// Those of the latest stream.
    pub channels: watch::Sender<Option<PayloadChannels>>,
    pub(super) runtime: Handle,
    cache: Mutex<ValueCache>,
}

impl PayloadClient {
    pub(crate) fn new() -> Self {
        Self {
            channels: watch::Sender::default(),
            runtime: Handle::current(),
            cache: Mutex::new(ValueCache::new()),
        }
    }

    /// Values that are asked for one at a time are shared. Several at once are a join's, which no other step reads.
    pub(crate) async fn fetch(&self, claim: Claim, values: &[DeferredValue]) -> Result<Loaded, Setback> {
        let fetch = || self.until_answered(|channels| fetch(channels.fetch, claim, values));
        let fetched = match values {
            [] => Vec::new(),
            [value] => {
                let slot = self.cache.lock().unwrap().slot(claim, *value);
                vec![slot.get_or_try_init(async || fetch().await.map(|mut one| one.remove(0))).await?.clone()]
            }
            _ => fetch().await?,
        };
        Ok(Loaded(values.iter().copied().zip(fetched).collect()))
    }

    /// Call it for one result at a time, since two on one connection could each wait for the other's window.
    pub(crate) async fn store(&self, claim: Claim, result: &Bytes) -> Result<(), Setback> {
        self.until_answered(|channels| store(channels.store, claim, result.clone())).await
    }

    /// Repeats the call while orchestration or its database is away.
    async fn until_answered<T, F>(&self, call: impl Fn(PayloadChannels) -> F) -> Result<T, Setback>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let mut backoff = FIRST_BACKOFF;
        loop {
            let channels = self.channels.borrow().clone().expect("a step comes from a stream");
            let status = match call(channels).await {
                Ok(answer) => return Ok(answer),
                Err(status) => status,
            };
            if let Some(setback) = setback(&status) {
                return Err(setback);
            }
            // Once, and not for the moment that a worker takes to connect elsewhere.
            if backoff < MAX_BACKOFF && backoff * 2 >= MAX_BACKOFF {
                tracing::warn!(error = status.message(), "a large value waits for orchestration");
            }
            sleep(backoff).await;
            backoff = (backoff * 2).min(MAX_BACKOFF);
        }
    }
}

/// `None` if the call should simply be made again.
fn setback(status: &Status) -> Option<Setback> {
    let message = format!("A large input or result could not be transferred: {}", status.message());
    let failure = match status.code() {
        // The connection broke.
        _ if status.source().is_some() => return None,
        Code::FailedPrecondition => return Some(Setback::ObjectStorage(status.message().into())),
        Code::NotFound | Code::DataLoss | Code::InvalidArgument => Failure::permanent(message),
        // The next attempt may meet a process that is newer, or set up otherwise.
        Code::Unimplemented => Failure::retryable(message),
        _ => return None,
    };
    Some(Setback::Final(failure.with_type("unreadable_input")))
}

async fn fetch(
    channel: AuthChannel,
    claim: Claim,
    values: &[DeferredValue],
) -> Result<Vec<Arc<Fetched>>, Status> {
    let request = FetchRequest { claim: Some(claim), values: values.to_vec() };
    let mut pieces = PayloadServiceClient::new(channel).fetch(request).await?.into_inner();
    let mut fetched = Vec::with_capacity(values.len());
    for value in values {
        let mut json = Vec::with_capacity(value.bytes as usize);
        let metadata = loop {
            let piece =
                pieces.message().await?.ok_or_else(|| Status::unavailable("the reply ended early"))?;
            let FetchResponse { data, last, metadata_json } = piece;
            json.extend_from_slice(&data);
            if last {
                break metadata_json;
            } else if json.len() > MAX_VALUE_BYTES {
                return Err(Status::data_loss("a value is far larger than was announced"));
            }
        };
        let json = String::from_utf8(json).map_err(|_| Status::data_loss("a value is not UTF-8"))?;
        fetched.push(Arc::new(Fetched { json, metadata }));
    }
    Ok(fetched)
}

async fn store(channel: AuthChannel, claim: Claim, mut result: Bytes) -> Result<(), Status> {
    let mut first = StoreRequest { claim: Some(claim), total_bytes: result.len() as u64, data: Bytes::new() };
    let pieces = std::iter::from_fn(move || {
        let data = result.split_to(result.len().min(PIECE_BYTES));
        (!data.is_empty()).then(|| StoreRequest { data, ..mem::take(&mut first) })
    });
    PayloadServiceClient::new(channel).store(stream::iter(pieces)).await.map(drop)
}
