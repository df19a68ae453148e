use std::hash::Hash;

use hashlink::LruCache;

/// A cache that is bounded by the total weight of its values, and drops the least recently used.
#[derive(Debug)]
pub(crate) struct Lru<K: Hash + Eq, V> {
    entries: LruCache<K, V>,
    weigh: fn(&V) -> usize,
    weight: usize,
    capacity: usize,
}

impl<K: Hash + Eq, V> Lru<K, V> {
    pub(crate) fn new(capacity: usize, weigh: fn(&V) -> usize) -> Self {
        Self { entries: LruCache::new_unbounded(), weigh, weight: 0, capacity }
    }

    pub(crate) fn get(&mut self, key: &K) -> Option<&V> {
        self.entries.get(key)
    }

    pub(crate) fn take(&mut self, key: &K) -> Option<V> {
        self.entries.remove(key).inspect(|value| self.weight -= (self.weigh)(value))
    }

    pub(crate) fn clear(&mut self) {
        self.entries.clear();
        self.weight = 0;
    }

    pub(crate) fn put(&mut self, key: K, value: V) {
        self.take(&key);
        self.weight += (self.weigh)(&value);
        self.entries.insert(key, value);
        while self.weight > self.capacity
            && let Some((_, oldest)) = self.entries.remove_lru()
        {
            self.weight -= (self.weigh)(&oldest);
        }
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
}
