use std::collections::HashMap;
use std::sync::Arc;

use tasker_protocol::v1::{Ancestor, Assignment, DeferredValue};

/// A value that was fetched.
#[derive(Debug)]
pub(crate) struct Fetched {
    pub json: String,
    pub metadata: Option<String>,
}

/// A context or a result, whether it came with its step or was fetched.
#[derive(Clone, Copy)]
pub(crate) struct Value<'a> {
    pub json: &'a str,
    pub metadata: Option<&'a str>,
}

/// Some of a step's deferred values. They stay in memory for as long as this does.
#[derive(Clone, Debug, Default)]
pub(crate) struct Loaded(pub(super) HashMap<DeferredValue, Arc<Fetched>>);

impl Loaded {
    /// `None` if it is deferred, and is not among these.
    pub(crate) fn context<'a>(&'a self, step: &'a Assignment) -> Option<Value<'a>> {
        self.get(step.deferred_context, Value { json: &step.context_json, metadata: None })
    }

    /// `None` if it is deferred, and is not among these.
    pub(crate) fn result<'a>(&'a self, ancestor: &'a Ancestor) -> Option<Value<'a>> {
        let sent = Value { json: &ancestor.result_json, metadata: ancestor.metadata_json.as_deref() };
        self.get(ancestor.deferred, sent)
    }

    pub(crate) fn has(&self, value: DeferredValue) -> bool {
        self.0.contains_key(&value)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0.values().map(|value| value.json.len()).sum()
    }

    pub(super) fn only(&self, values: &[DeferredValue]) -> Self {
        Self(values.iter().filter_map(|value| Some((*value, self.0.get(value)?.clone()))).collect())
    }

    pub(crate) fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    fn get<'a>(&'a self, deferred: Option<DeferredValue>, sent: Value<'a>) -> Option<Value<'a>> {
        let Some(deferred) = deferred else { return Some(sent) };
        self.0.get(&deferred).map(|it| Value { json: &it.json, metadata: it.metadata.as_deref() })
    }
}
