//! A reply that may be large is read in parts. Each part's size is known before it is read, so that memory can be
//! reserved for it. And each can be read again, so that none has to be kept for a client who is not taking it.

use std::future::ready;
use std::ops::{Deref, Range};
use std::sync::{Arc, Mutex};

use futures::future::BoxFuture;
use futures::{FutureExt, TryFutureExt};
use tasker_engine::orchestrator::{self, Engine};
use tasker_engine::store::Measured;
use tasker_serving::ApiError;

use super::Result;

/// A reply of up to this size is read at once, and sent whole with no reservation.
pub(crate) const SMALL_REPLY_BYTES: usize = 256 << 10;

/// About the least that a step, a task or a record takes, beside its payloads.
pub(crate) const ITEM_BYTES: usize = 400;

/// While a part is read and written, this many copies of it can exist at once.
pub(crate) const COPIES: usize = 3;

/// Only a part of one item is larger.
const PART_BYTES: usize = 1 << 20;

pub(crate) struct Part<T> {
    /// 0 if it is made from what the call holds already.
    pub bytes: usize,
    read: Box<dyn Fn() -> BoxFuture<'static, Result<T>> + Send + Sync>,
}

/// The parts of a list, or the one part of a value. They come in sections, each measured when it is reached.
pub(crate) struct Parts<T> {
    sections: usize,
    measure: Box<dyn Fn(usize) -> Section<T> + Send + Sync>,
}

type Section<T> = BoxFuture<'static, Result<Vec<Part<T>>>>;

/// A reply whose one long list is read apart from the rest.
pub(crate) struct WithList<R, T> {
    /// With that list empty.
    pub rest: Parts<R>,
    pub list: Parts<Vec<T>>,
}

/// What some items of a list are read by. It is cheap to clone.
pub(crate) struct Keys<K>(Arc<Vec<K>>, Range<usize>);

type Answer<T> = std::result::Result<Measured<T>, orchestrator::Error>;

impl<T: Send + 'static> Part<T> {
    pub(crate) fn new<F>(bytes: usize, read: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        Self { bytes, read: Box::new(move || read().boxed()) }
    }

    pub(crate) fn read(&self) -> BoxFuture<'static, Result<T>> {
        (self.read)()
    }

    /// Its first read gives `value`.
    fn starting_with(self, value: T) -> Self {
        let value = Mutex::new(Some(value));
        Self::new(self.bytes, move || match value.lock().unwrap().take() {
            Some(value) => ready(Ok(value)).left_future(),
            None => self.read().right_future(),
        })
    }
}

impl<T: Send + 'static> Parts<T> {
    pub(crate) fn new<F>(sections: usize, measure: impl Fn(usize) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Vec<Part<T>>>> + Send + 'static,
    {
        Self { sections, measure: Box::new(move |section| measure(section).boxed()) }
    }

    /// Parts whose sizes are known without a read.
    pub(crate) fn known(count: usize, part: impl Fn(usize) -> Part<T> + Send + Sync + 'static) -> Self {
        Self::new(count, move |position| ready(Ok(vec![part(position)])))
    }

    /// A value that needs no read.
    pub(crate) fn made(bytes: usize, make: impl Fn() -> T + Clone + Send + Sync + 'static) -> Self {
        Self::known(1, move |_| {
            let make = make.clone();
            Part::new(bytes, move || ready(Ok(make())))
        })
    }

    pub(crate) fn sections(&self) -> Range<usize> {
        0..self.sections
    }

    pub(crate) fn measure(&self, section: usize) -> Section<T> {
        (self.measure)(section)
    }

    pub(crate) fn map<U: Send + 'static>(self, convert: impl Fn(T) -> U + Send + Sync + 'static) -> Parts<U> {
        self.try_map(move |value| Ok(convert(value)))
    }

    fn try_map<U: Send + 'static>(
        self,
        convert: impl Fn(T) -> Result<U> + Send + Sync + 'static,
    ) -> Parts<U> {
        let convert = Arc::new(convert);
        let converted = move |part: Part<T>| {
            let convert = convert.clone();
            Part::new(part.bytes, move || {
                let convert = convert.clone();
                part.read().map(move |value| convert(value?))
            })
        };
        Parts::new(self.sections, move |section| {
            let converted = converted.clone();
            self.measure(section).map_ok(|parts| parts.into_iter().map(converted).collect())
        })
    }
}

impl<T: Send + 'static> Parts<Vec<T>> {
    /// A list with an item for each key. See [`measure`] for `read`.
    pub(crate) fn of<K, F>(
        engine: Arc<Engine>,
        keys: Vec<K>,
        keys_per_section: usize,
        read: impl Fn(Arc<Engine>, Keys<K>, Option<usize>) -> F + Clone + Send + Sync + 'static,
    ) -> Self
    where
        K: Send + Sync + 'static,
        F: Future<Output = Answer<T>> + Send + 'static,
    {
        let keys = Keys::from(keys);
        Self::new(keys.len().div_ceil(keys_per_section).max(1), move |section| {
            let start = section * keys_per_section;
            measure(engine.clone(), keys.slice(start..keys.len().min(start + keys_per_section)), read.clone())
        })
    }

    pub(crate) fn map_each<U: Send + 'static>(
        self,
        convert: impl Fn(T) -> U + Send + Sync + 'static,
    ) -> Parts<Vec<U>> {
        self.map(move |items| items.into_iter().map(&convert).collect())
    }

    /// The item of a list that has one key.
    pub(crate) fn only(self) -> Parts<T> {
        self.try_map(|mut items| {
            Ok(items.pop().ok_or_else(|| ApiError::not_found("the task has just been deleted"))?)
        })
    }

    /// Each section as one text, to which each of its items is added.
    pub(crate) fn joined(
        self,
        add: impl Fn(&mut Vec<u8>, T) + Clone + Send + Sync + 'static,
    ) -> Parts<Vec<u8>> {
        let join = move |parts: Vec<Part<Vec<T>>>| {
            let (bytes, parts) = (parts.iter().map(|part| part.bytes).sum(), Arc::new(parts));
            let read = move || {
                let (parts, add) = (parts.clone(), add.clone());
                async move {
                    let mut text = Vec::with_capacity(bytes);
                    for part in parts.iter() {
                        part.read().await?.into_iter().for_each(|item| add(&mut text, item));
                    }
                    Ok(text)
                }
            };
            vec![Part::new(bytes, read)]
        };
        Parts::new(self.sections, move |section| self.measure(section).map_ok(join.clone()))
    }
}

/// `read` gives the items of some keys, or only their sizes if they come to more than its limit. So small items take
/// one read, which makes one part.
pub(crate) async fn measure<K, T, F>(
    engine: Arc<Engine>,
    keys: Keys<K>,
    read: impl Fn(Arc<Engine>, Keys<K>, Option<usize>) -> F + Clone + Send + Sync + 'static,
) -> Result<Vec<Part<Vec<T>>>>
where
    K: Send + Sync + 'static,
    T: Send + 'static,
    F: Future<Output = Answer<T>> + Send + 'static,
{
    let Measured { bytes, values, .. } =
        engine.guard(read(engine.clone(), keys.clone(), Some(SMALL_REPLY_BYTES))).await?;
    let sizes: Vec<_> = bytes.into_iter().map(|payloads| payloads + ITEM_BYTES).collect();
    let part = |places: Range<usize>| {
        let (engine, keys, read) = (engine.clone(), keys.slice(places.clone()), read.clone());
        Part::new(sizes[places].iter().sum(), move || {
            let (engine, reading) = (engine.clone(), read(engine.clone(), keys.clone(), None));
            async move { Ok(engine.guard(reading).await?.values.expect("it had no limit")) }
        })
    };
    Ok(match values {
        Some(items) => vec![part(0..keys.len()).starting_with(items)],
        None => group(&sizes).into_iter().map(part).collect(),
    })
}

/// Divides items of these sizes into parts.
fn group(sizes: &[usize]) -> Vec<Range<usize>> {
    let (mut parts, mut bytes) = (Vec::<Range<usize>>::new(), 0);
    for (place, size) in sizes.iter().enumerate() {
        bytes += size;
        match parts.last_mut() {
            Some(last) if bytes <= PART_BYTES => last.end += 1,
            _ => {
                parts.push(place..place + 1);
                bytes = *size;
            }
        }
    }
    parts
}

impl<K> Keys<K> {
    fn slice(&self, places: Range<usize>) -> Self {
        Self(self.0.clone(), self.1.start + places.start..self.1.start + places.end)
    }
}

impl<K> From<Vec<K>> for Keys<K> {
    fn from(keys: Vec<K>) -> Self {
        let all = 0..keys.len();
        Self(Arc::new(keys), all)
    }
}

impl<K> Clone for Keys<K> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), self.1.clone())
    }
}

impl<K> Deref for Keys<K> {
    type Target = [K];

    fn deref(&self) -> &[K] {
        &self.0[self.1.clone()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_items_share_a_part_and_a_large_one_has_its_own() {
        let (small, large) = (PART_BYTES / 2, PART_BYTES * 8);
        assert_eq!(group(&[large, small, small, small, large, small]), [0..1, 1..3, 3..4, 4..5, 5..6]);
    }
}
