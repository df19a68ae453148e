use std::collections::HashSet;
use std::iter;
use std::sync::Arc;

use super::inputs::InputCache;
use crate::orchestrator::common::{Allowance, Reservation};
use crate::store::{Database, Error, InputKey, StoredInput, WantedInput};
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
    pub(crate) async fn get<K: Into<WantedInput>>(
        &self,
        key: K,
        upcoming: impl FnOnce() -> Vec<K>,
    ) -> Result<StoredInput, Error> {
        let wanted = key.into();
        match self.cache.get(wanted) {
            Some(input) => Ok(input),
            // Boxed to keep this future small, since it is moved for every message.
            None => Box::pin(self.read(wanted, upcoming().into_iter().map(Into::into).collect())).await,
        }
    }

    /// Reads a large value once there is room for `bytes`.
    pub(crate) async fn get_reserved(
        &self,
        key: InputKey,
        bytes: usize,
        allowance: &Allowance,
    ) -> Result<(StoredInput, Reservation), Error> {
        let reservation = allowance.reserve(bytes).await;
        Ok((self.get(key, Vec::new).await?, reservation))
    }

    /// For a value that the engine itself will look into.
    pub(crate) async fn json(&self, key: InputKey) -> Result<Option<Payload>, Error> {
        match self.get(key, Vec::new).await?.into_json() {
            Some(json) if json.object().is_some() => Err(Error::InObjectStorage),
            json => Ok(json),
        }
    }

    /// Fills the cache with one read. An error is left for whoever asks for the key.
    pub(crate) async fn prefetch(&self, keys: Vec<InputKey>) {
        let uncached: Vec<_> = keys
            .into_iter()
            .map(WantedInput::from)
            .filter(|wanted| self.cache.get(*wanted).is_none())
            .collect();
        if let Some(&first) = uncached.first() {
            let _ = self.read(first, uncached).await;
        }
    }

    async fn read(&self, first: WantedInput, upcoming: Vec<WantedInput>) -> Result<StoredInput, Error> {
        let mut seen = HashSet::from([first.key]);
        let uncached = upcoming
            .into_iter()
            .filter(|wanted| seen.insert(wanted.key) && self.cache.get(*wanted).is_none());
        let all: Vec<_> = iter::once(first).chain(uncached).take(KEYS_PER_READ).collect();
        let inputs = match self.db.inputs(&all).await {
            // Another step's input may be the cause.
            Err(error) if error.is_caused_by_data() && all.len() > 1 => self.db.inputs(&[first]).await?,
            read => read?,
        };
        for (wanted, input) in iter::zip(all, &inputs).filter(|(_, input)| input.is_final) {
            self.cache.put(wanted.key, input.value.clone());
        }
        Ok(inputs.into_iter().next().map_or(StoredInput::Absent(None), |input| input.value))
    }
}
