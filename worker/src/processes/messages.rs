//! The messages on the pipe, one JSON object to a line.

use std::collections::BTreeSet;
use std::io;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt};

use crate::events::Declaration;
use crate::handlers::Outcome;
use crate::handlers::json::{HandlerJson, RawJson, ResultEnvelope, StepJson};
use crate::{Checkpoint, Failure, Progress, Success};

pub(super) const VERSION: u32 = 1;

/// The features that concern only the worker and its processes.
pub(super) const FETCH: &str = "fetch";
pub(super) const THREADS: &str = "threads";

/// Enough for the steps, or the answers, of a busy moment to take one system call.
pub(super) const BUFFER_BYTES: usize = 64 << 10;

/// Over the limit of a result, so that an oversized result fails as too large and not as a crash.
const MAX_LINE_BYTES: u64 = 264 << 20;

pub(super) type CallId = u64;

/// What a process announces in `ready`.
#[derive(Clone, Debug, Default, Deserialize)]
pub(crate) struct HandlerCatalog {
    pub protocol: u32,
    pub callables: BTreeSet<String>,
    #[serde(default)]
    pub resolves: bool,
    #[serde(default)]
    pub features: BTreeSet<String>,
    #[serde(default)]
    pub publishers: BTreeSet<String>,
    #[serde(default)]
    pub subscribers: Vec<Subscriber>,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Subscriber {
    pub name: String,
    pub patterns: Vec<String>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Request<'a> {
    Step {
        step: StepJson<'a>,
    },
    Resolve {
        handlers: Vec<HandlerJson<'a>>,
    },
    Publish {
        publisher: &'a str,
        event: &'a Declaration,
        step: StepJson<'a>,
        outcome: &'a ResultEnvelope<'a>,
    },
    Published {
        publisher: &'a str,
        event_name: &'a str,
        payload: &'a RawValue,
        metadata: &'a RawValue,
    },
    PublishFailed {
        publisher: &'a str,
        event_name: &'a str,
        payload: RawJson<'a>,
        error: &'a str,
    },
    Event {
        subscriber: usize,
        event: RawJson<'a>,
    },
    Cancel,
}

#[derive(Debug)]
pub(super) enum Message {
    Ready(HandlerCatalog),
    Pull,
    Alive,
    Answer(CallId, Answer),
}

#[derive(Debug)]
pub(super) enum Answer {
    Finished { outcome: Outcome, blocking: bool, retire: bool },
    Declined { retire: bool },
}

#[derive(Debug, thiserror::Error)]
pub(super) enum PipeError {
    #[error("sent a line of over {} MiB", MAX_LINE_BYTES >> 20)]
    TooLong,
    #[error("sent a line that is not a message: {0}")]
    Malformed(#[from] serde_json::Error),
    #[error("sent a message out of turn")]
    OutOfTurn,
}

impl Request<'_> {
    pub(super) fn to_line(&self, id: CallId) -> serde_json::Result<Vec<u8>> {
        #[derive(Serialize)]
        struct Numbered<'a> {
            id: CallId,
            #[serde(flatten)]
            request: &'a Request<'a>,
        }
        crate::handlers::json::to_line(&Numbered { id, request: self })
    }
}

/// `None` when the pipe has closed, even in the middle of a line.
pub(super) async fn read(pipe: &mut (impl AsyncBufRead + Unpin)) -> Option<Result<Message, PipeError>> {
    let mut line = Vec::new();
    let read: io::Result<_> = pipe.take(MAX_LINE_BYTES).read_until(b'\n', &mut line).await;
    match read.ok()? as u64 {
        _ if line.ends_with(b"\n") => Some(parse(&line).map_err(PipeError::from)),
        MAX_LINE_BYTES => Some(Err(PipeError::TooLong)),
        _ => None,
    }
}

/// Serde cannot keep raw JSON inside a tagged enum, so a message is parsed twice. A success, which may be large, is not.
fn parse(line: &[u8]) -> serde_json::Result<Message> {
    #[derive(Deserialize)]
    #[serde(rename_all = "snake_case")]
    enum Kind {
        Ready,
        Pull,
        Alive,
        Decline,
        Success,
        Failure,
        Checkpoint,
    }
    #[derive(Deserialize)]
    struct Head<'a> {
        #[serde(rename = "type")]
        kind: Kind,
        #[serde(default)]
        id: CallId,
        #[serde(default)]
        blocking: bool,
        #[serde(default)]
        retire: bool,
        #[serde(borrow)]
        result: Option<&'a RawValue>,
        metadata: Option<&'a RawValue>,
        version: Option<String>,
    }

    let Head { kind, id, blocking, retire, result, metadata, version } = serde_json::from_slice(line)?;
    let outcome = match kind {
        Kind::Ready => return serde_json::from_slice(line).map(Message::Ready),
        Kind::Pull => return Ok(Message::Pull),
        Kind::Alive => return Ok(Message::Alive),
        Kind::Decline => return Ok(Message::Answer(id, Answer::Declined { retire })),
        Kind::Success => {
            let success = Success::new(result.map_or("null", RawValue::get).to_owned());
            Ok(Progress::Done(success.with_metadata(metadata).with_version(version)))
        }
        Kind::Failure => Err(serde_json::from_slice::<Failed>(line)?.into()),
        Kind::Checkpoint => Ok(Progress::Yield(Checkpoint::from_json(line)?)),
    };
    Ok(Message::Answer(id, Answer::Finished { outcome, blocking, retire }))
}

#[derive(Deserialize)]
struct Failed<'a> {
    message: String,
    error_type: String,
    retryable: bool,
    error_code: Option<String>,
    backtrace: Option<String>,
    status_code: Option<u16>,
    #[serde(borrow)]
    context: Option<&'a RawValue>,
    metadata: Option<&'a RawValue>,
    retry_after: Option<f64>,
    version: Option<String>,
}

impl From<Failed<'_>> for Failure {
    fn from(failed: Failed) -> Self {
        let failure =
            if failed.retryable { Self::retryable(failed.message) } else { Self::permanent(failed.message) };
        let mut failure = (failure.with_type(failed.error_type).with_version(failed.version))
            .with_context(failed.context)
            .with_metadata(failed.metadata)
            .with_backtrace(&failed.backtrace.unwrap_or_default());
        failure = failed.error_code.into_iter().fold(failure, Self::with_code);
        failure = failed.status_code.into_iter().fold(failure, Self::with_status_code);
        let delay = failed.retry_after.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        delay.into_iter().fold(failure, Self::retry_after)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn first_of(pipe: &[u8]) -> Option<Result<Message, PipeError>> {
        read(&mut &*pipe).await
    }

    #[tokio::test]
    async fn a_result_keeps_its_text() {
        let line =
            b"{\"type\": \"success\", \"id\": 7, \"result\": {\"n\": 18446744073709551617}, \"new\": 1}\n";
        let Some(Ok(Message::Answer(7, Answer::Finished { outcome: Ok(Progress::Done(done)), .. }))) =
            first_of(line).await
        else {
            panic!("not a success");
        };
        assert_eq!(done.result, r#"{"n": 18446744073709551617}"#);
    }

    #[tokio::test]
    async fn a_line_is_bounded_and_must_be_a_message() {
        let endless = std::io::Cursor::new(vec![0; MAX_LINE_BYTES as usize + 1]);
        assert!(matches!(
            read(&mut tokio::io::BufReader::with_capacity(BUFFER_BYTES, endless)).await,
            Some(Err(PipeError::TooLong))
        ));
        assert!(matches!(first_of(b"hello\n").await, Some(Err(PipeError::Malformed(_)))));
        assert!(matches!(
            first_of(b"{\"type\": \"failure\", \"id\": 1}\n").await,
            Some(Err(PipeError::Malformed(_)))
        ));
        assert!(first_of(b"{\"type\": \"pu").await.is_none());
    }
}
