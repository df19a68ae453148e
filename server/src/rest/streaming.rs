//! Writes a reply from its parts. A small one is sent whole, and a large one streams.
//!
//! A failure before the first byte is answered with its status. A later one breaks the connection.

use std::future::ready;
use std::hash::{DefaultHasher, Hasher};
use std::io;
use std::time::Duration;

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, TryStreamExt, stream};
use serde::Serialize;
use tasker_engine::orchestrator::ReplyMemory;
use tasker_serving::ApiError;

use crate::service::outlet::{Hold, Outlet, Patience, outlet};
use crate::service::parts::{COPIES, Part, Parts, SMALL_REPLY_BYTES, WithList};
use crate::service::{Result, Service};

/// It is short, since a part that gives way is only read again.
const PATIENCE: Patience = Patience { stalled: Duration::from_millis(100), in_all: Duration::from_secs(2) };

pub(crate) async fn value<T: Serialize + Send + 'static>(
    service: &Service,
    value: Parts<T>,
) -> Result<Response> {
    respond(service, |mut writer| async move {
        writer.write_all(&value, |json, value| write_json(json, &value)).await?;
        Ok(writer.unsent)
    })
    .await
}

/// For a value that is JSON text already.
pub(crate) async fn text(service: &Service, text: Parts<Vec<u8>>) -> Result<Response> {
    respond(service, |mut writer| async move {
        writer.write_all(&text, |json, text| *json = text).await?;
        Ok(writer.unsent)
    })
    .await
}

pub(crate) async fn list<T: Serialize + Send + 'static>(
    service: &Service,
    list: Parts<Vec<T>>,
) -> Result<Response> {
    respond(service, |mut writer| async move {
        writer.unsent.push(b'[');
        writer.write_items(&list).await?;
        writer.unsent.push(b']');
        Ok(writer.unsent)
    })
    .await
}

/// `key` names the list. Nothing after it in the reply may be a payload, or another empty list of that name.
pub(crate) async fn with_list<R, T>(service: &Service, key: &str, reply: WithList<R, T>) -> Result<Response>
where
    R: Serialize + Send + 'static,
    T: Serialize + Send + 'static,
{
    let empty_list = format!("\"{key}\":[]");
    respond(service, |mut writer| async move {
        let mut ending = Vec::new();
        let up_to_the_list = |json: &mut Vec<u8>, rest| {
            write_json(json, &rest);
            let start = json.windows(empty_list.len()).rposition(|text| text == empty_list.as_bytes());
            ending = json.split_off(start.expect("the reply has the list") + empty_list.len() - 1);
        };
        writer.write_all(&reply.rest, up_to_the_list).await?;
        writer.write_items(&reply.list).await?;
        writer.unsent.extend(ending);
        Ok(writer.unsent)
    })
    .await
}

/// `write` returns what it has left unsent.
async fn respond<F>(service: &Service, write: impl FnOnce(Writer) -> F) -> Result<Response>
where
    F: Future<Output = Result<Vec<u8>>> + Send + 'static,
{
    let ((outlet, mut pieces), memory) = (outlet(), service.engine.reply_memory().clone());
    let mut writing = Box::pin(write(Writer { memory, outlet, unsent: Vec::new(), is_streaming: false }));
    let body = tokio::select! {
        biased;
        Some(first) = pieces.next() => {
            let all = stream::once(ready(Ok(first))).chain(pieces.until_written(writing));
            Body::from_stream(all.map_err(|error| {
                tracing::warn!(%error, "a reply was cut short");
                io::Error::other(error.to_string())
            }))
        }
        unsent = &mut writing => {
            let (unsent, mut sent) = (unsent?, Vec::new());
            drop(writing);
            while let Some(piece) = pieces.next().await {
                sent.extend(piece);
            }
            Body::from(if sent.is_empty() { unsent } else { [sent, unsent].concat() })
        }
    };
    Ok(([(header::CONTENT_TYPE, "application/json")], body).into_response())
}

struct Writer {
    memory: ReplyMemory,
    outlet: Outlet,
    unsent: Vec<u8>,
    is_streaming: bool,
}

impl Writer {
    async fn write_items<T: Serialize + Send + 'static>(&mut self, list: &Parts<Vec<T>>) -> Result<()> {
        let mut has_items = false;
        for section in list.sections() {
            for part in list.measure(section).await? {
                let follows_items = has_items;
                let to_json = |json: &mut Vec<u8>, items: Vec<T>| {
                    has_items = follows_items;
                    for item in items {
                        json.extend(has_items.then_some(b','));
                        write_json(json, &item);
                        has_items = true;
                    }
                };
                self.write(&part, to_json).await?;
            }
        }
        Ok(())
    }

    async fn write_all<T: Send + 'static>(
        &mut self,
        parts: &Parts<T>,
        mut to_json: impl FnMut(&mut Vec<u8>, T),
    ) -> Result<()> {
        for section in parts.sections() {
            for part in parts.measure(section).await? {
                self.write(&part, &mut to_json).await?;
            }
        }
        Ok(())
    }

    async fn write<T: Send + 'static>(
        &mut self,
        part: &Part<T>,
        mut to_json: impl FnMut(&mut Vec<u8>, T),
    ) -> Result<()> {
        if part.bytes > 0 && (self.is_streaming || self.unsent.len() + part.bytes > SMALL_REPLY_BYTES) {
            return self.stream(part, to_json).await;
        }
        let mut json = Vec::with_capacity(part.bytes + 1024);
        to_json(&mut json, part.read().await?);
        self.unsent.extend(json);
        if self.unsent.len() > SMALL_REPLY_BYTES {
            self.is_streaming = true;
            self.outlet.send(&std::mem::take(&mut self.unsent), None).await;
        }
        Ok(())
    }

    /// If the client is slow while others wait for memory, the part is dropped, and read again when it wants more.
    async fn stream<T: Send + 'static>(
        &mut self,
        part: &Part<T>,
        mut to_json: impl FnMut(&mut Vec<u8>, T),
    ) -> Result<()> {
        self.is_streaming = true;
        let (mut sent, mut digest_of_sent) = (0, digest(&[]));
        loop {
            self.outlet.until_ready().await;
            let reservation = self.memory.reserve(part.bytes * COPIES).await;
            let value = part.read().await?;
            // An item's own fields are longer than their estimate, and a buffer that grew would be copied.
            let mut json = Vec::with_capacity(part.bytes + (16 << 10));
            to_json(&mut json, value);
            let hold = Hold::new(reservation, json.len(), PATIENCE);
            if json.get(..sent).map(digest) != Some(digest_of_sent) {
                return Err(ApiError::unavailable("what was being sent has changed").into());
            }

            let taken = self.outlet.send(&self.unsent, Some(&hold)).await;
            self.unsent = self.unsent.split_off(taken);
            if self.unsent.is_empty() {
                sent += self.outlet.send(&json[sent..], Some(&hold)).await;
                if sent == json.len() {
                    return Ok(());
                }
            }
            digest_of_sent = digest(&json[..sent]);
        }
    }
}

fn write_json(json: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(json, value).expect("a reply has string keys");
}

fn digest(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    hasher.finish()
}
