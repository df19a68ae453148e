//! Without Linux's `/proc`, a command's process group is all that can be found of its descendants.

use std::time::Duration;

use tokio::process::Command;

#[derive(Clone, Copy)]
pub(in crate::processes) struct Descendants;

impl Descendants {
    pub(super) fn tag(_: &mut Command) -> Self {
        Self
    }

    pub(super) fn kill_all(self) {}

    /// There may be one, so callers must act as if there is.
    pub(in crate::processes) fn any_younger_than(self, _: Duration) -> bool {
        true
    }
}

pub(in crate::processes) fn resident_bytes(_: i32) -> Option<u64> {
    None
}
