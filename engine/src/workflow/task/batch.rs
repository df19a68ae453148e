use std::collections::VecDeque;
use std::ops::Range;
use std::{iter, mem};

use serde::{Deserialize, Serialize};

/// The instances of one batch worker in one task. It stays small however many there are, so finishing one
/// reads none of the others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Batch {
    size: u32,
    /// How many instances are not done.
    open: u32,
    /// Its dependents have been told that all are done.
    closed: bool,
    /// How many are queued, running or awaiting a retry.
    under_way: u32,
    /// The positions of those that are pending, in order. Only a manual action makes more than one range.
    pending: VecDeque<Range<u32>>,
}

impl Batch {
    pub(crate) fn new(size: u32) -> Self {
        Self { size, open: size, closed: false, under_way: 0, pending: iter::once(0..size).collect() }
    }

    pub(super) fn size(&self) -> u32 {
        self.size
    }

    /// True once, when every instance is done.
    pub(crate) fn close(&mut self) -> bool {
        self.open == 0 && !mem::replace(&mut self.closed, true)
    }

    /// The next instance to start, if there is one and room for it.
    pub(crate) fn start_next(&mut self, parallelism: Option<u32>) -> Option<u32> {
        if parallelism.is_some_and(|limit| self.under_way >= limit) {
            return None;
        }
        let position = self.pending.front()?.start;
        self.remove_pending(position);
        self.under_way += 1;
        Some(position)
    }

    pub(crate) fn note_stopped(&mut self) {
        self.under_way -= 1;
    }

    pub(crate) fn note_done(&mut self) {
        self.open -= 1;
    }

    /// Removes an instance from the pending ones.
    pub(crate) fn remove_pending(&mut self, position: u32) {
        let at = self.pending.partition_point(|range| range.end <= position);
        let Some(Range { start, end }) = self.pending.remove(at) else { return };
        for rest in [position + 1..end, start..position].into_iter().filter(|rest| !rest.is_empty()) {
            self.pending.insert(at, rest);
        }
    }

    /// Makes an instance that was reset pending again, in its original position.
    pub(crate) fn add_pending(&mut self, position: u32) {
        let at = self.pending.partition_point(|range| range.end <= position);
        self.pending.insert(at, position..position + 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn instances_start_in_list_order_whatever_was_done_to_them_by_hand() {
        let mut batch = Batch::new(6);
        let start_all =
            |batch: &mut Batch, limit| iter::from_fn(|| batch.start_next(limit)).collect::<Vec<_>>();
        assert_eq!(start_all(&mut batch, Some(2)), [0, 1]);

        batch.remove_pending(3);
        batch.note_stopped();
        batch.add_pending(1);
        assert_eq!(start_all(&mut batch, Some(2)), [1]);
        assert_eq!(start_all(&mut batch, None), [2, 4, 5]);
    }
}
