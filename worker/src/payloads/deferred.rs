//! The deferred inputs of one call of a handler.
//!
//! A handler can catch the error of a read that failed, and go on without the value. So the failure is also noted here,
//! and the executor then disregards how the call ended.

use std::collections::HashSet;
use std::fmt;
use std::sync::{Arc, Mutex};

use tasker_protocol::v1::{Claim, DeferredValue};
use tasker_protocol::{MAX_RESULT_BYTES, MAX_STORED_RESULT_BYTES};
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;

use super::client::{PayloadClient, Setback};
use super::loaded::Loaded;
use crate::Failure;

/// The most that is loaded at once: the largest result, with room for the context and metadata.
const MAX_LOADED_BYTES: u64 = (MAX_STORED_RESULT_BYTES + MAX_RESULT_BYTES) as u64;

pub(crate) struct DeferredInputs {
    client: Arc<PayloadClient>,
    claim: Claim,
    /// What earlier calls lacked, and has been fetched since.
    kept: Loaded,
    /// Cancelled when the call has ended, or is stopped.
    ended: CancellationToken,
    shortfall: Mutex<Shortfall>,
}

/// What a call asked for and did not get.
#[derive(Default)]
pub(crate) struct Shortfall {
    pub values: HashSet<DeferredValue>,
    /// `None` if it was only still waiting for them.
    pub setback: Option<Setback>,
}

impl DeferredInputs {
    pub(crate) fn new(
        client: Arc<PayloadClient>,
        claim: Claim,
        kept: Loaded,
        cancel: &CancellationToken,
    ) -> Self {
        Self { client, claim, kept, ended: cancel.child_token(), shortfall: Mutex::default() }
    }

    pub(crate) fn kept(&self) -> &Loaded {
        &self.kept
    }

    pub(crate) async fn load(&self, values: &[DeferredValue]) -> Result<Loaded, Failure> {
        let missing: Vec<_> = values.iter().copied().filter(|value| !self.kept.has(*value)).collect();
        self.shortfall.lock().unwrap().values.extend(&missing);
        let fetched = match missing.iter().map(|value| value.bytes).sum::<u64>() {
            bytes if bytes > MAX_LOADED_BYTES => Err(Setback::Final(Failure::input_too_large())),
            _ => (self.ended.run_until_cancelled(self.client.fetch(self.claim, &missing)).await)
                .unwrap_or_else(|| Err(Setback::Final(Failure::interrupted()))),
        };

        let mut shortfall = self.shortfall.lock().unwrap();
        match fetched {
            Ok(mut loaded) => {
                missing.iter().for_each(|value| _ = shortfall.values.remove(value));
                loaded.extend(self.kept.only(values));
                Ok(loaded)
            }
            Err(setback) => Err(match shortfall.setback.insert(setback) {
                Setback::ObjectStorage(reason) => Failure::retryable(reason).with_type("result_unavailable"),
                Setback::Final(failure) => failure.clone(),
            }),
        }
    }

    /// For the Rust handler API, whose reads are not async. Tokio moves this thread's other tasks to another meanwhile.
    /// On a runtime of one thread it cannot, so there every value is kept before the call.
    pub(crate) fn load_blocking(&self, values: &[DeferredValue]) -> Result<Loaded, Failure> {
        if values.iter().all(|value| self.kept.has(*value)) {
            return Ok(self.kept.only(values));
        }
        block_in_place(|| self.client.runtime.block_on(self.load(values)))
    }

    /// Fails the reads that are still waiting.
    pub(crate) fn end(&self) -> Shortfall {
        let shortfall = std::mem::take(&mut *self.shortfall.lock().unwrap());
        self.ended.cancel();
        shortfall
    }
}

impl fmt::Debug for DeferredInputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeferredInputs").finish_non_exhaustive()
    }
}
