use std::hash::Hash;

use hashlink::LruCache;

/// A cache that is bounded by the total weight of its values, and drops the least recently used.
#[derive(Debug)]
pub(crate) struct Lru<K: Hash + Eq, V> {
    entries: LruCache<K, V>,
    weigh: fn(&V) -> usize,
    weight: usize,
    capacity: usize,
    heaviest: usize,
}

impl<K: Hash + Eq, V> Lru<K, V> {
    pub(crate) fn new(capacity: usize, weigh: fn(&V) -> usize) -> Self {
        Self { entries: LruCache::new_unbounded(), weigh, weight: 0, capacity, heaviest: usize::MAX }
    }

    /// For values that are too costly to make again at each use. One that is heavier counts as `heaviest`, so it is
    /// kept, and leaves room for others.
    pub(crate) fn counting_at_most(self, heaviest: usize) -> Self {
        Self { heaviest, ..self }
    }

    pub(crate) fn weight(&self) -> usize {
        self.weight
    }

    pub(crate) fn get(&mut self, key: &K) -> Option<&V> {
        self.entries.get(key)
    }

    pub(crate) fn take(&mut self, key: &K) -> Option<V> {
        self.entries.remove(key).inspect(|value| self.weight -= self.weight_of(value))
    }

    pub(crate) fn take_oldest(&mut self) -> Option<V> {
        self.entries
            .remove_lru()
            .map(|(_, value)| value)
            .inspect(|value| self.weight -= self.weight_of(value))
    }

    pub(crate) fn clear(&mut self) {
        self.entries.clear();
        self.weight = 0;
    }

    pub(crate) fn put(&mut self, key: K, value: V) {
        self.take(&key);
        self.weight += self.weight_of(&value);
        self.entries.insert(key, value);
        while self.weight > self.capacity && self.take_oldest().is_some() {}
    }

    fn weight_of(&self, value: &V) -> usize {
        (self.weigh)(value).min(self.heaviest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_values_make_room() {
        let mut cache = Lru::new(10, |weight: &usize| *weight);
        cache.put("old", 4);
        cache.put("unused", 1);
        cache.put("unused", 4);
        cache.get(&"old");
        cache.put("new", 4);
        assert_eq!(["old", "unused", "new"].map(|key| cache.get(&key).is_some()), [true, false, true]);
    }

    #[test]
    fn a_value_that_is_heavier_than_the_cache_is_kept_only_if_its_weight_is_capped() {
        for (heaviest, is_kept) in [(usize::MAX, false), (3, true)] {
            let mut cache = Lru::new(10, |weight: &usize| *weight).counting_at_most(heaviest);
            cache.put("heavy", 100);
            cache.put("light", 1);
            assert_eq!(cache.get(&"heavy").is_some(), is_kept);
        }
    }
}
