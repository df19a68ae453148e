//! The large values that a worker fetches and stores, beside its stream.

use futures::stream::{self, BoxStream, StreamExt};
use tasker_engine::orchestrator::{Piece, TransferError};
use tasker_engine::store;
use tasker_protocol::v1::{FetchRequest, FetchResponse, StoreRequest, StoreResponse};
use tasker_protocol::{MAX_RESULT_BYTES, MAX_STORED_RESULT_BYTES};
use tonic::{Status, Streaming};

use super::grpc_messages as messages;
use crate::service::Service;

pub(super) type Fetched = BoxStream<'static, Result<FetchResponse, Status>>;

pub(super) async fn fetch(service: &Service, request: FetchRequest) -> Result<Fetched, Status> {
    let claim =
        request.claim.map(messages::claim).ok_or_else(|| Status::invalid_argument("it needs a claim"))?;
    let values: Vec<_> = request.values.into_iter().map(messages::deferred).collect();
    let mut pieces = service.engine.fetch_inputs(claim, &values).await.map_err(status)?;
    let response = |Piece { data, is_last, metadata }| FetchResponse {
        data,
        last: is_last,
        metadata_json: metadata.map(|json| json.as_str().into()),
    };
    let pieces = stream::poll_fn(move |context| pieces.poll_recv(context));
    Ok(pieces.map(move |piece| piece.map(response).map_err(status)).boxed())
}

pub(super) async fn store(
    service: &Service,
    mut inbound: Streaming<StoreRequest>,
) -> Result<StoreResponse, Status> {
    let Some(StoreRequest { claim: Some(claim), total_bytes, data }) = inbound.message().await? else {
        return Err(Status::invalid_argument("the first message needs a claim"));
    };
    let bytes = stored_size(total_bytes)?;
    let data = stream::iter([data])
        .chain(inbound.scan((), |(), next| std::future::ready(next.ok().map(|it| it.data))));
    // On a task of its own, so that an upload is aborted, and not just dropped, if the worker goes away.
    let engine = service.engine.clone();
    let stored =
        tokio::spawn(async move { engine.store_result(messages::claim(claim), bytes, data).await }).await;
    match stored.map_err(|_| Status::internal("the result could not be stored"))? {
        Ok(()) => Ok(StoreResponse {}),
        Err(error @ TransferError::NoObjectStorage) => Err(Status::unimplemented(error.to_string())),
        Err(error) => Err(status(error)),
    }
}

pub(super) fn stored_size(bytes: u64) -> Result<usize, Status> {
    let bytes = usize::try_from(bytes)
        .ok()
        .filter(|bytes| (MAX_RESULT_BYTES + 1..=MAX_STORED_RESULT_BYTES).contains(bytes));
    bytes.ok_or_else(|| Status::invalid_argument("a result in object storage has from 8 to 256 MiB"))
}

/// `payloads.proto` says what a worker makes of each code.
fn status(error: TransferError) -> Status {
    let message = error.to_string();
    match error {
        TransferError::ObjectStorage(_)
        | TransferError::NoObjectStorage
        | TransferError::Store(store::Error::FeatureBlocked { .. }) => {
            tracing::warn!(error = message, "a step waits for object storage");
            Status::failed_precondition(message)
        }
        TransferError::ClaimEnded | TransferError::ObjectLost(_) => Status::not_found(message),
        TransferError::Store(error) if error.is_caused_by_data() => Status::data_loss(message),
        TransferError::Store(_) => Status::unavailable("orchestration cannot use its database"),
        _ => Status::unavailable(message),
    }
}
