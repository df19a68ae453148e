use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::{iter, mem};

use serde::{Deserialize, Serialize};

use super::marks::Marks;

/// The instances of one step in one task. It stays small however many there are, so finishing one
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
    /// How many have failed for good, as their template allows.
    #[serde(default, skip_serializing_if = "is_default")]
    pub tolerated: u32,
    /// How many of the open ones are clean-up that has failed, and that nothing waits for any more.
    #[serde(default, skip_serializing_if = "is_default")]
    passed_over: u32,
    /// By position. An instance is started without being read, so what it must keep until then is kept here.
    #[serde(default, skip_serializing_if = "is_default")]
    carried: BTreeMap<u32, Carried>,
}

/// How a pending instance differs from a new one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Carried {
    pub marks: Marks,
    /// For an undo, the round to undo first.
    pub rounds: u32,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Batch {
    pub(crate) fn new(size: u32) -> Self {
        let pending = iter::once(0..size).filter(|all| !all.is_empty()).collect();
        Self {
            size,
            open: size,
            closed: false,
            under_way: 0,
            pending,
            tolerated: 0,
            passed_over: 0,
            carried: BTreeMap::new(),
        }
    }

    /// A batch of some positions only, which must be in order.
    pub(crate) fn of(instances: impl IntoIterator<Item = (u32, Carried)>) -> Self {
        let mut batch = Self::new(0);
        for (position, carried) in instances {
            match batch.pending.back_mut().filter(|last| last.end == position) {
                Some(last) => last.end += 1,
                None => batch.pending.push_back(position..position + 1),
            }
            batch.carry(position, carried);
            (batch.size, batch.open) = (batch.size + 1, batch.open + 1);
        }
        batch
    }

    pub(crate) fn size(&self) -> u32 {
        self.size
    }

    /// True once, when every instance is done.
    pub(crate) fn close(&mut self) -> bool {
        self.open == 0 && !mem::replace(&mut self.closed, true)
    }

    /// The next instance to start, if there is one and room for it.
    pub(crate) fn start_next(&mut self, parallelism: Option<u32>) -> Option<(u32, Carried)> {
        if parallelism.is_some_and(|limit| self.under_way >= limit) {
            return None;
        }
        let position = self.pending.front()?.start;
        let carried = self.carried.get(&position).copied().unwrap_or_default();
        self.remove_pending(position);
        self.under_way += 1;
        Some((position, carried))
    }

    pub(crate) fn note_stopped(&mut self) {
        self.under_way -= 1;
    }

    pub(crate) fn note_done(&mut self) {
        self.open -= 1;
    }

    pub(crate) fn note_passed_over(&mut self) {
        self.passed_over += 1;
    }

    /// An instance that was passed over is done.
    pub(crate) fn note_repaired(&mut self) {
        self.passed_over -= 1;
    }

    pub(crate) fn has_only_failures_left(&self) -> bool {
        self.open > 0 && self.open == self.passed_over
    }

    /// Removes an instance from the pending ones.
    pub(crate) fn remove_pending(&mut self, position: u32) {
        self.carried.remove(&position);
        let at = self.pending.partition_point(|range| range.end <= position);
        let Some(Range { start, end }) = self.pending.remove(at) else { return };
        for rest in [position + 1..end, start..position].into_iter().filter(|rest| !rest.is_empty()) {
            self.pending.insert(at, rest);
        }
    }

    /// Makes an instance that was reset pending again, in its original position.
    pub(crate) fn add_pending(&mut self, position: u32, carried: Carried) {
        let at = self.pending.partition_point(|range| range.end <= position);
        self.pending.insert(at, position..position + 1);
        self.carry(position, carried);
    }

    fn carry(&mut self, position: u32, carried: Carried) {
        self.carried.extend((!is_default(&carried)).then_some((position, carried)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn instances_start_in_list_order_whatever_was_done_to_them_by_hand() {
        let mut batch = Batch::new(6);
        let start_all =
            |batch: &mut Batch, limit| iter::from_fn(|| Some(batch.start_next(limit)?.0)).collect::<Vec<_>>();
        assert_eq!(start_all(&mut batch, Some(2)), [0, 1]);

        batch.remove_pending(3);
        batch.note_stopped();
        batch.add_pending(1, Carried::default());
        assert_eq!(start_all(&mut batch, Some(2)), [1]);
        assert_eq!(start_all(&mut batch, None), [2, 4, 5]);
    }
}
