//! Loads a step's inputs: its task's context, its ancestors' results, its checkpoint and its last failure.
//!
//! This runs on the worker's own Tokio task, so that a step with ten thousand ancestors delays no commit.

use super::assignment::{Assignment, Draft};
use super::deferral::{Deferred, SizeLimits};
use crate::orchestrator::cache::InputReader;
use crate::orchestrator::commit::GrantedClaim;
use crate::orchestrator::common::{Allowance, Reservation};
use crate::store::{self, StoredInput, WantedInput};
use crate::workflow::Failure;

const MAX_INPUT_BYTES: usize = 64 << 20;

/// The most keys that are looked at for one read, most of which may be cached already.
const MAX_READ_AHEAD: usize = 20_000;

pub(super) enum InputError {
    TooLarge,
    /// A result is in object storage, and the worker cannot fetch.
    WorkerTooOld,
    Store(store::Error),
    Panic(String),
}

/// Loads the steps of one worker, one at a time.
pub(super) struct InputLoader {
    inputs: InputReader,
    deliveries: Allowance,
    pub can_fetch: bool,
    /// For the step that was loaded last, if it has a large input.
    reservation: Option<Reservation>,
}

impl InputLoader {
    pub(super) fn new(inputs: InputReader, deliveries: Allowance) -> Self {
        Self { inputs, deliveries, can_fetch: false, reservation: None }
    }

    /// Call it once the last step has been sent.
    pub(super) fn release(&mut self) {
        self.reservation = None;
    }

    /// `upcoming` lists the worker's next steps. It is called on a cache miss, so that one read serves them too.
    pub(super) async fn load(
        &mut self,
        grant: &GrantedClaim,
        mut upcoming: impl FnMut() -> Vec<GrantedClaim>,
    ) -> Result<Assignment, InputError> {
        let (can_fetch, limits) = (self.can_fetch, SizeLimits::of(grant, self.can_fetch));
        let (mut draft, mut position, mut loaded) = (Draft::new(grant), 0, 0);
        while let Some(&key) = draft.keys.get(position) {
            position += 1;
            let wanted_next = || {
                let (upcoming, own) = (upcoming(), draft.keys[position..].iter());
                let of_upcoming = upcoming.iter().flat_map(|grant| wanted_by(grant, can_fetch));
                own.map(|key| limits.limit(*key, loaded)).chain(of_upcoming).take(MAX_READ_AHEAD).collect()
            };
            let mut input = self.inputs.get(limits.limit(key, loaded), wanted_next).await?;
            if let StoredInput::Larger(bytes) = input {
                if let Some(deferred) = Deferred::of(key).filter(|_| can_fetch) {
                    draft.defer(deferred, bytes);
                    continue;
                }
                // Holding one reservation while waiting for another could deadlock.
                self.release();
                let whole = Box::pin(self.inputs.get_reserved(key, loaded + bytes, &self.deliveries)).await?;
                (input, self.reservation) = (whole.0, Some(whole.1));
            }
            match &input {
                StoredInput::Value(value) if value.json.object().is_some() => {
                    return Err(InputError::WorkerTooOld);
                }
                StoredInput::Value(value) => loaded += value.bytes(),
                _ => {}
            }
            if loaded > MAX_INPUT_BYTES {
                return Err(InputError::TooLarge);
            }
            draft.add(key, input);
        }
        Ok(draft.finish())
    }
}

fn wanted_by(grant: &GrantedClaim, can_fetch: bool) -> impl Iterator<Item = WantedInput> {
    let limits = SizeLimits::of(grant, can_fetch);
    Draft::new(grant).keys.into_iter().map(move |key| limits.limit(key, 0))
}

impl From<store::Error> for InputError {
    fn from(error: store::Error) -> Self {
        Self::Store(error)
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        match error {
            InputError::TooLarge => Self::input_too_large(MAX_INPUT_BYTES),
            InputError::WorkerTooOld => Self::worker_cannot_fetch(),
            InputError::Store(error) => Self::unreadable_input(error),
            InputError::Panic(message) => Self::engine_fault(&message),
        }
    }
}
