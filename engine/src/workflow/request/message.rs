//! Requests for tasks that come as messages. Null counts as absent, and unknown fields are ignored.

use serde::Deserialize;
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{InvalidRequest, Labels, MAX_REQUEST_BYTES, TaskRequest, check_text};
use crate::workflow::task::{Due, Payload};

/// What two messages must share to be deliveries of one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RequestDigest(pub [u8; 32]);

/// A message of the request queue.
#[derive(Debug, Deserialize)]
#[serde(expecting = r#"an object such as {"request_id": "r-17", "task_request": {"name": "process_order"}}"#)]
pub(crate) struct QueuedRequest {
    pub request_id: String,
    pub task_request: Box<RawValue>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum UnreadableRequest {
    #[error("the message is over 2 MiB; store large data elsewhere and pass its address")]
    TooLarge,
    #[error("the message is not a task request: {0}")]
    Envelope(serde_json::Error),
    #[error("`task_request` cannot be read: {0}")]
    Body(serde_path_to_error::Error<serde_json::Error>),
    #[error(transparent)]
    Invalid(#[from] InvalidRequest),
}

#[derive(Deserialize)]
#[serde(expecting = r#"an object such as {"namespace": "orders", "name": "process_order", "context": {}}"#)]
struct Body<'a> {
    namespace: Option<String>,
    name: Option<String>,
    version: Option<String>,
    #[serde(borrow)]
    context: Option<&'a RawValue>,
    idempotency_key: Option<String>,
    initiator: Option<String>,
    source_system: Option<String>,
    reason: Option<String>,
    tags: Option<Vec<String>>,
    priority: Option<i64>,
    correlation_id: Option<Uuid>,
    parent_correlation_id: Option<Uuid>,
    start_at: Option<String>,
    delay: Option<String>,
    on_duplicate: Option<OnDuplicate>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum OnDuplicate {
    Refuse,
    ReturnExisting,
}

/// The request in a message.
#[derive(Debug)]
pub(crate) struct SentRequest {
    pub request: TaskRequest,
    pub start: Option<Due>,
    /// A task with the same identity satisfies it.
    pub accepts_existing: bool,
}

impl QueuedRequest {
    pub(crate) fn parse(message: &[u8]) -> Result<Self, UnreadableRequest> {
        if message.len() > MAX_REQUEST_BYTES {
            return Err(UnreadableRequest::TooLarge);
        }
        let queued: Self = serde_json::from_slice(message).map_err(UnreadableRequest::Envelope)?;
        check_text("request_id", &queued.request_id)?;
        if queued.request_id.is_empty() {
            Err(InvalidRequest::Empty("request_id").into())
        } else {
            Ok(queued)
        }
    }

    /// Hashes the request with its id, so that two senders who happen to use one id both get their task.
    pub(crate) fn digest(&self) -> RequestDigest {
        let hash = Sha256::new().chain_update(&self.request_id).chain_update([0]);
        RequestDigest(hash.chain_update(self.task_request.get()).finalize().into())
    }
}

impl SentRequest {
    /// Reads what `POST /v1/tasks` takes.
    pub(crate) fn from_json(text: &str) -> Result<Self, UnreadableRequest> {
        let body: Body = serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(text))
            .map_err(UnreadableRequest::Body)?;
        let or_unknown = |text: Option<String>| text.unwrap_or_else(|| "unknown".into());
        let request = TaskRequest {
            namespace: body.namespace.unwrap_or_else(|| "default".into()),
            name: body.name.unwrap_or_default(),
            version: body.version,
            context: Payload::parse(body.context.map_or("{}", RawValue::get))
                .map_err(InvalidRequest::Context)?,
            idempotency_key: body.idempotency_key,
            traceparent: None,
            labels: Labels {
                correlation_id: body.correlation_id.unwrap_or_else(Uuid::now_v7),
                parent_correlation_id: body.parent_correlation_id,
                priority: body.priority.unwrap_or_default(),
                initiator: or_unknown(body.initiator),
                source_system: or_unknown(body.source_system),
                reason: or_unknown(body.reason),
                tags: body.tags.unwrap_or_default(),
            },
        };
        let start = Due::of_request(body.start_at.as_deref(), body.delay.as_deref())?;
        Ok(Self { request, start, accepts_existing: body.on_duplicate == Some(OnDuplicate::ReturnExisting) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_id_and_the_request_make_a_message_a_repeat() {
        let digest = |id: &str, name: &str, at: &str| {
            let message = format!(
                r#"{{"request_id": "{id}", "task_request": {{"name": "{name}"}}, "metadata": {{"requested_at": "{at}"}}}}"#
            );
            QueuedRequest::parse(message.as_bytes()).unwrap().digest()
        };
        assert_eq!(digest("r-1", "pay", "noon"), digest("r-1", "pay", "later"));
        assert_ne!(digest("r-1", "pay", "noon"), digest("r-2", "pay", "noon"));
        assert_ne!(digest("r-1", "pay", "noon"), digest("r-1", "ship", "noon"));
    }
}
