//! The JSON that existing Tasker clients expect. They fail on a missing field, so none may be dropped.

mod dead_letter;
mod request;
mod step;
mod task;

pub(super) use dead_letter::{DeadLetter, DeadLetterStats, Investigation, Staleness};
pub(super) use request::{DeadLetterEdit, ManualAction, TaskRequest, named, payload, states_named};
pub(super) use step::{Audit, Step};
pub(super) use task::{Page, Task};
use uuid::Uuid;

/// A stable UUID for a record that is not stored with one.
fn derived_uuid(base: Uuid, number: u64) -> Uuid {
    // An odd multiplier scatters the numbers, and maps no two of them to one value.
    const SCATTER: u128 = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835;
    uuid::Builder::from_custom_bytes(
        (base.as_u128() ^ (u128::from(number) + 1).wrapping_mul(SCATTER)).to_be_bytes(),
    )
    .into_uuid()
}
