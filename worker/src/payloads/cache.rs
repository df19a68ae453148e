//! The values that were fetched last, so that the steps of one task share one copy and one fetch.

use std::sync::Arc;

use hashlink::LruCache;
use tasker_protocol::v1::{Claim, DeferredValue};
use tokio::sync::OnceCell;

use super::loaded::Fetched;

const CAPACITY_BYTES: u64 = 32 << 20;
const ENTRY_BYTES: u64 = 256;

/// Empty until the first step that wants the value has fetched it.
pub(super) type Slot = Arc<OnceCell<Arc<Fetched>>>;

/// A task, and one of its values. That has its size, which tells apart the lists of a step that is still changing.
type Key = ((u64, u64), DeferredValue);

pub(super) struct ValueCache {
    slots: LruCache<Key, Slot>,
    bytes: u64,
}

impl ValueCache {
    pub(super) fn new() -> Self {
        Self { slots: LruCache::new_unbounded(), bytes: 0 }
    }

    pub(super) fn slot(&mut self, claim: Claim, value: DeferredValue) -> Slot {
        let key = ((claim.task_high, claim.task_low), value);
        if let Some(slot) = self.slots.get(&key) {
            return slot.clone();
        }
        let slot = Slot::default();
        if weight(value) <= CAPACITY_BYTES {
            self.slots.insert(key, slot.clone());
            self.bytes += weight(value);
        }
        while self.bytes > CAPACITY_BYTES
            && let Some(((_, oldest), _)) = self.slots.remove_lru()
        {
            self.bytes -= weight(oldest);
        }
        slot
    }
}

fn weight(value: DeferredValue) -> u64 {
    value.bytes.saturating_add(ENTRY_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_shared_within_its_task_until_others_need_the_room() {
        let (mut cache, task) = (ValueCache::new(), |task_low| Claim { task_low, ..Default::default() });
        let value = DeferredValue { bytes: CAPACITY_BYTES / 3, ..Default::default() };
        let first = cache.slot(task(1), value);
        assert!(!Arc::ptr_eq(&first, &cache.slot(task(2), value)));
        assert!(Arc::ptr_eq(&first, &cache.slot(Claim { step: 7, ..task(1) }, value)));

        (3..=4).for_each(|other| drop(cache.slot(task(other), value)));
        assert!(!Arc::ptr_eq(&first, &cache.slot(task(1), value)));
    }
}
