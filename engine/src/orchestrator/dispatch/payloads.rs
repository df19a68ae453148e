//! The large values that workers fetch and store. They pass through in pieces, so none is held whole that is not a row.

use std::time::Duration;

use bytes::Bytes;
use futures::{Stream, TryStreamExt};
use serde::de::IgnoredAny;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::deferral::{Deferred, LIKELY_READ_BYTES};
use crate::orchestrator::cache::InputReader;
use crate::orchestrator::common::{Allowance, TransferError};
use crate::orchestrator::objects::Objects;
use crate::store::{InputKey, InputValue, StoredInput};
use crate::workflow::{Claim, Payload, StepId, TaskId};

const PIECE_BYTES: usize = 256 << 10;

/// How long a receiver may keep a reservation waiting.
const STALL_LIMIT: Duration = Duration::from_secs(10);

/// How many values are looked at for one read.
const READ_AHEAD: usize = 500;

/// A part of a value.
#[derive(Debug)]
pub struct Piece {
    pub data: Bytes,
    pub is_last: bool,
    /// On a result's last piece, the metadata that its handler returned.
    pub metadata: Option<Payload>,
}

/// The pieces of some values, in order. An error ends them.
pub type Pieces = mpsc::Receiver<Result<Piece, TransferError>>;

#[derive(Clone)]
pub(crate) struct Payloads {
    pub inputs: InputReader,
    pub allowance: Allowance,
    pub objects: Option<Objects>,
}

impl Payloads {
    pub(crate) fn for_clients(&self, allowance: Allowance) -> Self {
        let inputs = InputReader { db: self.inputs.db.for_reads(), cache: self.inputs.cache.clone() };
        let objects = self.objects.clone().map(|objects| Objects { allowance: allowance.clone(), ..objects });
        Self { inputs, allowance, objects }
    }

    pub(crate) async fn fetch(&self, claim: Claim, values: &[Deferred]) -> Result<Pieces, TransferError> {
        self.check(claim).await?;
        Ok(self.stream(values.iter().map(|value| value.key(claim.task)).collect()))
    }

    /// Makes the object that the claim's report will refer to.
    pub(crate) async fn store(
        &self,
        claim: Claim,
        bytes: usize,
        data: impl Stream<Item = Bytes> + Unpin,
    ) -> Result<(), TransferError> {
        let objects = self.objects.as_ref().ok_or(TransferError::NoObjectStorage)?;
        self.check(claim).await?;
        objects.upload(claim, bytes, data).await
    }

    pub(crate) fn stream(&self, keys: Vec<InputKey>) -> Pieces {
        let ((sender, pieces), payloads) = (mpsc::channel(1), self.clone());
        tokio::spawn(async move {
            let transfer = Transfer { payloads, sender };
            if let Err(error) = transfer.send_all(&keys).await {
                let _ = transfer.sender.send(Err(error)).await;
            }
        });
        pieces
    }

    /// A worker may read only the tasks that it is working on.
    async fn check(&self, claim: Claim) -> Result<(), TransferError> {
        if self.inputs.db.holds(claim).await? { Ok(()) } else { Err(TransferError::ClaimEnded) }
    }
}

struct Transfer {
    payloads: Payloads,
    sender: mpsc::Sender<Result<Piece, TransferError>>,
}

impl Transfer {
    async fn send_all(&self, keys: &[InputKey]) -> Result<(), TransferError> {
        for (position, key) in keys.iter().enumerate() {
            let metadata = self.send_value(*key, &keys[position + 1..]).await?;
            self.send(Piece { data: Bytes::new(), is_last: true, metadata }).await?;
        }
        Ok(())
    }

    /// Returns its metadata.
    async fn send_value(&self, key: InputKey, next: &[InputKey]) -> Result<Option<Payload>, TransferError> {
        let Payloads { inputs, allowance, .. } = &self.payloads;
        let upcoming = || next.iter().take(READ_AHEAD).map(|key| key.up_to(LIKELY_READ_BYTES)).collect();
        let (input, _reservation) = match (inputs.get(key.up_to(LIKELY_READ_BYTES), upcoming).await?, key) {
            (StoredInput::Larger(bytes), InputKey::List(task, step)) if bytes > Payload::MAX_BYTES => {
                return Box::pin(self.send_list(task, step)).await.map(|()| None);
            }
            // Only a stand-in will be read.
            (StoredInput::Larger(bytes), _) if bytes > Payload::MAX_BYTES => {
                (inputs.get(key, Vec::new).await?, None)
            }
            (StoredInput::Larger(bytes), _) => {
                inputs.get_reserved(key, bytes, allowance).await.map(|(input, held)| (input, Some(held)))?
            }
            (input, _) => (input, None),
        };
        let StoredInput::Value(InputValue { json, metadata }) = input else {
            return self.send_data(Bytes::from("null")).await.map(|()| None);
        };
        match json.object() {
            Some(object) => {
                let objects = self.payloads.objects.as_ref().ok_or(TransferError::NoObjectStorage)?;
                let mut download = objects.download(&object).await?;
                while let Some(data) = download.try_next().await? {
                    self.send_data(data).await?;
                }
            }
            None => self.send_data(json.into_bytes()).await?,
        }
        Ok(metadata)
    }

    /// A list that is too large to be built in one piece.
    async fn send_list(&self, task: TaskId, step: StepId) -> Result<(), TransferError> {
        let ids = self.payloads.inputs.json(InputKey::BatchIds(task, step)).await?;
        let ids: Vec<IgnoredAny> =
            ids.and_then(|ids| serde_json::from_str(ids.as_str()).ok()).unwrap_or_default();
        let instance = |position| InputKey::Result(task, StepId::instance(step.index(), position));
        let keys: Vec<_> = (0..ids.len() as u32).map(instance).collect();
        self.send_data("[".into()).await?;
        for (position, key) in keys.iter().enumerate() {
            self.send_data(if position == 0 { "" } else { "," }.into()).await?;
            self.send_value(*key, &keys[position + 1..]).await?;
        }
        self.send_data("]".into()).await
    }

    async fn send_data(&self, mut data: Bytes) -> Result<(), TransferError> {
        while !data.is_empty() {
            let data = data.split_to(data.len().min(PIECE_BYTES));
            self.send(Piece { data, is_last: false, metadata: None }).await?;
        }
        Ok(())
    }

    async fn send(&self, piece: Piece) -> Result<(), TransferError> {
        let sent = timeout(STALL_LIMIT, self.sender.send(Ok(piece))).await;
        sent.ok().and_then(Result::ok).ok_or(TransferError::Stalled)
    }
}
