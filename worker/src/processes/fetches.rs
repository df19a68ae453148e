//! Serves the further connections on which a process fetches its steps' deferred values.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tasker_protocol::MAX_RESULT_BYTES;
use tasker_protocol::v1::Ancestor;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, BufWriter};
use tokio::net::{UnixListener, UnixStream};
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::child::Child;
use super::messages::CallId;
use crate::handlers::json::{CustomMetadata, to_line};
use crate::payloads::Value;
use crate::{Failure, Step};

/// Room for the names of the most ancestors that a step can have.
const MAX_REQUEST_BYTES: u64 = 32 << 20;

/// The pause after a connection could not be accepted, as when the worker is out of files.
const ACCEPT_BACKOFF: Duration = Duration::from_millis(100);

#[derive(Deserialize)]
struct FetchRequest {
    id: CallId,
    #[serde(default)]
    results: Vec<String>,
    #[serde(default)]
    input: bool,
}

#[derive(Serialize)]
struct Header<'a> {
    bytes: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<CustomMetadata<'a>>,
}

pub(super) async fn serve(child: &Arc<Child>, listener: &UnixListener) -> Infallible {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            accepted = listener.accept() => match accepted {
                Ok((connection, _)) => _ = connections.spawn(answer(child.clone(), connection)),
                Err(_) => sleep(ACCEPT_BACKOFF).await,
            },
            Some(_) = connections.join_next() => {}
        }
    }
}

async fn answer(child: Arc<Child>, connection: UnixStream) -> io::Result<()> {
    let (reader, writer) = connection.into_split();
    let (mut line, mut writer) = (Vec::new(), BufWriter::new(writer));
    BufReader::new(reader.take(MAX_REQUEST_BYTES)).read_until(b'\n', &mut line).await?;
    if let Err(failure) = send_values(&child, &line, &mut writer).await {
        writer.write_all(&to_line(&serde_json::json!({ "error": failure.message() }))?).await?;
    }
    writer.shutdown().await
}

async fn send_values(
    child: &Child,
    request: &[u8],
    pipe: &mut (impl AsyncWrite + Unpin),
) -> Result<(), Failure> {
    let FetchRequest { id, results, input } = serde_json::from_slice(request)?;
    let step = child
        .step_read_by(id)
        .ok_or_else(|| Failure::permanent("The step has ended, so its inputs can no longer be read"))?;
    if input {
        let loaded = step.load(step.0.deferred_context).await?;
        let json = step.context_in(&loaded);
        send(pipe, Header { bytes: json.len(), metadata: None }, json).await?;
    }
    let ancestors = results.iter().map(|name| ancestor(&step, name)).collect::<Result<Vec<_>, _>>()?;
    for group in groups(&ancestors) {
        let loaded =
            step.load(group.iter().filter_map(|ancestor| ancestor.deferred).collect::<Vec<_>>()).await?;
        for Value { json, metadata } in
            group.iter().filter_map(|ancestor| loaded.result(ancestor)).collect::<Vec<_>>()
        {
            send(pipe, Header { bytes: json.len(), metadata: Some(CustomMetadata::of(metadata)) }, json)
                .await?;
        }
    }
    Ok(())
}

fn ancestor<'a>(step: &'a Step, name: &str) -> Result<&'a Ancestor, Failure> {
    step.0.ancestors.get(name).ok_or_else(|| Failure::permanent(format!("Step {name:?} is not an ancestor")))
}

/// Runs of ancestors that are fetched together, and dropped before the next.
fn groups<'a>(mut ancestors: &'a [&'a Ancestor]) -> Vec<&'a [&'a Ancestor]> {
    let mut groups = Vec::new();
    while !ancestors.is_empty() {
        let mut bytes = 0;
        let fits = ancestors.iter().take_while(|ancestor| {
            bytes += ancestor.deferred.map_or(0, |value| value.bytes);
            bytes <= MAX_RESULT_BYTES as u64
        });
        groups.extend(ancestors.split_off(..fits.count().max(1)));
    }
    groups
}

async fn send(pipe: &mut (impl AsyncWrite + Unpin), header: Header<'_>, json: &str) -> io::Result<()> {
    pipe.write_all(&to_line(&header)?).await?;
    pipe.write_all(json.as_bytes()).await
}
