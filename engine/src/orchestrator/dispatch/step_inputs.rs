//! Loads a step's inputs: its task's context, its ancestors' results, its checkpoint and its last failure.
//!
//! This runs on the worker's own Tokio task, so that a step with ten thousand ancestors delays no commit.

use super::assignment::{Assignment, Draft};
use crate::orchestrator::cache::InputReader;
use crate::orchestrator::commit::GrantedClaim;
use crate::store::{self, StoredInput};
use crate::workflow::Failure;

const MAX_INPUT_BYTES: usize = 64 << 20;

/// The most keys that are looked at for one read, most of which may be cached already.
const MAX_READ_AHEAD: usize = 20_000;

pub(super) enum InputError {
    TooLarge,
    Store(store::Error),
    Panic(String),
}

/// `upcoming` lists the worker's next steps. It is called on a cache miss, so that one read serves them too.
pub(super) async fn load_assignment(
    inputs: &InputReader,
    grant: &GrantedClaim,
    mut upcoming: impl FnMut() -> Vec<GrantedClaim>,
) -> Result<Assignment, InputError> {
    let (mut draft, mut position, mut bytes) = (Draft::new(grant), 0, 0);
    while let Some(&key) = draft.keys.get(position) {
        position += 1;
        let wanted_next = || {
            let upcoming = upcoming();
            let of_upcoming = upcoming.iter().flat_map(|grant| Draft::new(grant).keys);
            draft.keys[position..].iter().copied().chain(of_upcoming).take(MAX_READ_AHEAD).collect()
        };
        let input = inputs.get(key, wanted_next).await.map_err(InputError::Store)?;
        if let StoredInput::Value(value) = &input {
            bytes += value.bytes();
        }
        if bytes > MAX_INPUT_BYTES {
            return Err(InputError::TooLarge);
        }
        draft.add(key, input);
    }
    Ok(draft.finish())
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        match error {
            InputError::TooLarge => Self::input_too_large(MAX_INPUT_BYTES),
            InputError::Store(error) => Self::unreadable_input(error),
            InputError::Panic(message) => Self::engine_fault(&message),
        }
    }
}
