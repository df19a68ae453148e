//! How the runtime gets at a step's context and results, some of which may be [deferred](crate::payloads).

use std::sync::Arc;

use tasker_protocol::v1::{Ancestor, Assignment, DeferredValue};
use tasker_protocol::{MAX_RESULT_BYTES, MAX_STORED_RESULT_BYTES};

use crate::payloads::{DeferredInputs, Loaded, Value};
use crate::{Failure, Step};

const LOADED: &str = "it was loaded just before";

impl Step {
    /// Its deferred values cannot be read until it is given [inputs](Self::with_inputs).
    pub(crate) fn new(assignment: impl Into<Arc<Assignment>>) -> Self {
        Self(assignment.into(), None)
    }

    pub(crate) fn with_inputs(&self, inputs: Arc<DeferredInputs>) -> Self {
        Self(self.0.clone(), Some(inputs))
    }

    pub(crate) fn deferred_values(&self) -> impl Iterator<Item = DeferredValue> {
        self.0.ancestors.values().filter_map(|ancestor| ancestor.deferred).chain(self.0.deferred_context)
    }

    pub(crate) fn has_kept_all(&self) -> bool {
        self.deferred_values().all(|value| self.1.as_ref().is_some_and(|inputs| inputs.kept().has(value)))
    }

    pub(crate) fn max_result_bytes(&self) -> usize {
        if self.0.has_object_storage { MAX_STORED_RESULT_BYTES } else { MAX_RESULT_BYTES }
    }

    pub(crate) async fn load(
        &self,
        values: impl IntoIterator<Item = DeferredValue>,
    ) -> Result<Loaded, Failure> {
        match &self.1 {
            // Boxed, to keep the futures of steps that defer nothing small.
            Some(inputs) => Box::pin(inputs.load(&Vec::from_iter(values))).await,
            None => Ok(Loaded::default()),
        }
    }

    /// For code that cannot ask for a value when it needs it. The context is fetched apart, so that it is shared.
    pub(crate) async fn load_all(&self) -> Result<Loaded, Failure> {
        let results: Vec<_> = self.0.ancestors.values().filter_map(|ancestor| ancestor.deferred).collect();
        let mut all = self.load(results).await?;
        all.extend(self.load(self.0.deferred_context).await?);
        Ok(all)
    }

    pub(super) fn load_blocking(
        &self,
        values: impl IntoIterator<Item = DeferredValue>,
    ) -> Result<Loaded, Failure> {
        self.1.as_ref().map_or(Ok(Loaded::default()), |inputs| inputs.load_blocking(&Vec::from_iter(values)))
    }

    /// The context, which `loaded` must have if it is deferred.
    pub(crate) fn context_in<'a>(&'a self, loaded: &'a Loaded) -> &'a str {
        loaded.context(&self.0).expect(LOADED).json
    }

    /// Every ancestor with its result, which `loaded` must have if it is deferred.
    pub(crate) fn results_in<'a>(
        &'a self,
        loaded: &'a Loaded,
    ) -> impl Iterator<Item = (&'a str, &'a Ancestor, Value<'a>)> {
        self.0.ancestors.iter().map(|(name, ancestor)| (name.as_str(), ancestor, result_in(loaded, ancestor)))
    }
}

pub(super) fn result_in<'a>(loaded: &'a Loaded, ancestor: &'a Ancestor) -> Value<'a> {
    loaded.result(ancestor).expect(LOADED)
}
