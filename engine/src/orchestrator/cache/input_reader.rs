use std::collections::HashSet;
use std::iter;
use std::sync::Arc;

use super::inputs::InputCache;
use crate::store::{Database, Error, InputKey, StoredInput};
use crate::workflow::Payload;

const KEYS_PER_READ: usize = 500;

/// Reads stored inputs through the cache.
#[derive(Clone)]
pub(crate) struct InputReader {
    pub db: Database,
    pub cache: Arc<InputCache>,
}

impl InputReader {
    /// `upcoming` lists the keys that will be wanted next. It is called on a cache miss, so that one read serves them too.
    pub(crate) async fn get(
        &self,
        key: InputKey,
        upcoming: impl FnOnce() -> Vec<InputKey>,
    ) -> Result<StoredInput, Error> {
        match self.cache.get(&key) {
            Some(input) => Ok(input),
            // Boxed to keep this future small, since it is moved for every message.
            None => Box::pin(self.read(key, upcoming())).await,
        }
    }

    pub(crate) async fn json(&self, key: InputKey) -> Result<Option<Payload>, Error> {
        Ok(self.get(key, Vec::new).await?.into_json())
    }

    /// Fills the cache with one read. An error is left for whoever asks for the key.
    pub(crate) async fn prefetch(&self, mut keys: Vec<InputKey>) {
        keys.retain(|key| self.cache.get(key).is_none());
        if let Some(first) = keys.first() {
            let _ = self.read(*first, keys.clone()).await;
        }
    }

    async fn read(&self, key: InputKey, upcoming: Vec<InputKey>) -> Result<StoredInput, Error> {
        let mut seen = HashSet::from([key]);
        let uncached = upcoming.into_iter().filter(|key| seen.insert(*key) && self.cache.get(key).is_none());
        let wanted: Vec<_> = iter::once(key).chain(uncached).take(KEYS_PER_READ).collect();
        let inputs = match self.db.inputs(&wanted).await {
            // Another step's input may be the cause.
            Err(error) if error.is_caused_by_data() && wanted.len() > 1 => self.db.inputs(&[key]).await?,
            read => read?,
        };
        for (key, input) in iter::zip(wanted, &inputs).filter(|(_, input)| input.is_final) {
            self.cache.put(key, input.value.clone());
        }
        Ok(inputs.into_iter().next().map_or(StoredInput::Absent(None), |input| input.value))
    }
}
