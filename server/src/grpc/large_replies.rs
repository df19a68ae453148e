//! Sends a unary reply from its parts, each of which is some of its fields, encoded.
//!
//! A message begins with its length, so it cannot stream. Its parts are measured, then all are read under one
//! reservation, and that is kept until the client has taken them.

use std::future::ready;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, HeaderValue};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use http_body::Frame;
use http_body_util::StreamBody;
use prost::Message;
use tasker_serving::ApiError;
use tokio::time::timeout;
use tonic::{Response, Status};

use super::Reply;
use crate::service::outlet::{Hold, Patience, outlet};
use crate::service::parts::{COPIES, Part, Parts, SMALL_REPLY_BYTES};
use crate::service::{CallError, Service};

const MAX_LIST_BYTES: usize = 64 << 20;

/// A reply that gives way is lost, so it gets longer than one over REST.
const PATIENCE: Patience = Patience { stalled: Duration::from_secs(2), in_all: Duration::from_secs(30) };

/// It bounds how long a crowd of stalled clients can keep another reader waiting.
const MAX_WAIT_FOR_MEMORY: Duration = Duration::from_secs(15);
const RETRY_SECONDS: u32 = 1;

pub(crate) type Fields = Parts<Vec<u8>>;

/// A response extension: the body to send in place of the response's own.
#[derive(Clone)]
struct EncodedBody(Arc<Mutex<Option<Body>>>);

/// A reply that has only `fields`, and whose size has a limit of its own.
pub(crate) async fn of_fields<M: Message + Default>(service: &Service, fields: &[Fields]) -> Reply<M> {
    send(service, M::default(), fields, usize::MAX).await
}

/// `message` with `fields` added, unless they come to over [`MAX_LIST_BYTES`].
pub(crate) async fn with_fields<M: Message + Default>(
    service: &Service,
    message: M,
    fields: &[Fields],
) -> Reply<M> {
    send(service, message, fields, MAX_LIST_BYTES).await
}

/// Puts such a reply in the place of the empty message that its handler returned.
pub(super) fn with_encoded_body(mut response: axum::response::Response) -> axum::response::Response {
    let encoded =
        response.extensions_mut().remove().and_then(|EncodedBody(body)| body.lock().unwrap().take());
    response.map(|body| encoded.unwrap_or(body))
}

async fn send<M: Message + Default>(
    service: &Service,
    message: M,
    fields: &[Fields],
    limit: usize,
) -> Reply<M> {
    let mut chunks = vec![message.encode_to_vec()];
    let body = match measure(fields, limit).await? {
        Size::Small(parts) => {
            read(parts, &mut chunks, limit).await?;
            body(stream::once(ready(Ok([header(&chunks), chunks.concat()].concat().into()))))
        }
        Size::Large { bytes_to_reserve } => {
            let reserving =
                timeout(MAX_WAIT_FOR_MEMORY, service.engine.reply_memory().reserve(bytes_to_reserve));
            let busy = |_| ApiError::backpressure("too many large replies are being sent", RETRY_SECONDS);
            let reservation = reserving.await.map_err(busy)?;
            for (parts, section) in sections(fields) {
                read(parts.measure(section).await?, &mut chunks, limit).await?;
            }
            let hold = Hold::new(reservation, length(&chunks), PATIENCE);
            body(in_pieces(chunks, hold))
        }
    };
    let mut response = Response::new(M::default());
    response.extensions_mut().insert(EncodedBody(Arc::new(Some(body).into())));
    Ok(response)
}

enum Size {
    Small(Vec<Part<Vec<u8>>>),
    Large { bytes_to_reserve: usize },
}

async fn measure(fields: &[Fields], limit: usize) -> Result<Size, Status> {
    let (mut kept, mut bytes, mut largest) = (Vec::new(), 0, 0);
    for (parts, section) in sections(fields) {
        for part in parts.measure(section).await? {
            (bytes, largest) = (bytes + part.bytes, largest.max(part.bytes));
            kept.extend((bytes <= SMALL_REPLY_BYTES).then_some(part));
        }
        check(bytes, limit)?;
    }
    Ok(match bytes <= SMALL_REPLY_BYTES {
        true => Size::Small(kept),
        false => Size::Large { bytes_to_reserve: bytes + largest * (COPIES - 1) },
    })
}

fn sections(fields: &[Fields]) -> Vec<(&Fields, usize)> {
    fields.iter().flat_map(|parts| parts.sections().map(move |section| (parts, section))).collect()
}

/// It checks the limit again, since a `Struct` can be longer than its JSON.
async fn read(parts: Vec<Part<Vec<u8>>>, chunks: &mut Vec<Vec<u8>>, limit: usize) -> Result<(), Status> {
    for part in parts {
        chunks.push(part.read().await?);
        check(length(chunks), limit)?;
    }
    Ok(())
}

fn check(bytes: usize, limit: usize) -> Result<(), Status> {
    let advice = "the reply would be over 64 MiB; ask for fewer items, or list them over REST, which streams";
    if bytes > limit { Err(Status::resource_exhausted(advice)) } else { Ok(()) }
}

fn length(chunks: &[Vec<u8>]) -> usize {
    chunks.iter().map(Vec::len).sum()
}

/// A flag for no compression, and the message's length.
fn header(chunks: &[Vec<u8>]) -> Vec<u8> {
    [0].into_iter().chain((length(chunks) as u32).to_be_bytes()).collect()
}

fn in_pieces(chunks: Vec<Vec<u8>>, hold: Hold) -> impl Stream<Item = Result<Bytes, CallError>> {
    let (outlet, pieces) = outlet();
    pieces.until_written(async move {
        for chunk in [header(&chunks)].into_iter().chain(chunks) {
            if outlet.send(&chunk, Some(&hold)).await < chunk.len() {
                tracing::warn!(
                    "a large gRPC reply was dropped, because its client was slow and others were waiting"
                );
                return Err(ApiError::unavailable("the reply was not taken in time").into());
            }
        }
        Ok(Vec::new())
    })
}

/// A failure resets the stream, so the status is sent only after the whole message.
fn body(message: impl Stream<Item = Result<Bytes, CallError>> + Send + 'static) -> Body {
    let succeeded = HeaderMap::from_iter([(Status::GRPC_STATUS, HeaderValue::from_static("0"))]);
    let frames = message.map_ok(Frame::data).chain(stream::once(ready(Ok(Frame::trailers(succeeded)))));
    Body::new(StreamBody::new(frames.map_err(Status::from)))
}
