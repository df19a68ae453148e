use std::sync::Mutex;

use super::lru::Lru;
use crate::orchestrator::common::{MemoryBudget, Share};
use crate::store::{InputKey, InputValue, SMALL_INPUT_BYTES, StoredInput, WantedInput};
use crate::template::StepIndex;
use crate::workflow::{StepState, TaskChanges, TaskHeader};

const ENTRY_BYTES: usize = 256;

/// Inputs that were recently stored or read. It holds only values that can never change.
pub(crate) struct InputCache(Mutex<Lru<Entry, StoredInput>>);

#[derive(PartialEq, Eq, Hash)]
enum Entry {
    Value(InputKey),
    /// Kept apart from a large value, so that a step which is only told of it neither needs it nor keeps it cached.
    Size(InputKey),
}

impl InputCache {
    pub(crate) fn new(memory: MemoryBudget) -> Self {
        let weigh = |input: &StoredInput| match input {
            StoredInput::Value(value) => ENTRY_BYTES + value.bytes(),
            StoredInput::Larger(_) | StoredInput::Absent(_) => ENTRY_BYTES,
        };
        Self(Mutex::new(Lru::new(memory.bytes_for(Share::Inputs), weigh)))
    }

    pub(crate) fn get(&self, WantedInput { key, max_bytes }: WantedInput) -> Option<StoredInput> {
        let (mut cache, max_bytes) = (self.0.lock().unwrap(), max_bytes.unwrap_or(usize::MAX));
        if let Some(&StoredInput::Larger(bytes)) = cache.get(&Entry::Size(key))
            && bytes > max_bytes
        {
            return Some(StoredInput::Larger(bytes));
        }
        Some(match cache.get(&Entry::Value(key))? {
            StoredInput::Value(value) if value.size() > max_bytes => StoredInput::Larger(value.size()),
            input => input.clone(),
        })
    }

    pub(crate) fn put(&self, key: InputKey, input: StoredInput) {
        let mut cache = self.0.lock().unwrap();
        match &input {
            StoredInput::Larger(_) => return cache.put(Entry::Size(key), input),
            StoredInput::Value(value) if value.size() > SMALL_INPUT_BYTES => {
                cache.put(Entry::Size(key), StoredInput::Larger(value.size()));
            }
            _ => {}
        }
        cache.put(Entry::Value(key), input);
    }

    pub(crate) fn clear(&self) {
        self.0.lock().unwrap().clear();
    }

    /// Makes room for tasks that still have steps to run.
    pub(crate) fn forget(&self, task: &TaskHeader) {
        let steps = (0..task.revision.steps().len() as u32).map(|index| StepIndex(index).into());
        let mut cache = self.0.lock().unwrap();
        for key in steps.map(|step| InputKey::Result(task.id, step)).chain([InputKey::Context(task.id)]) {
            cache.take(&Entry::Value(key));
            cache.take(&Entry::Size(key));
        }
    }

    /// Caches the inputs that the task's next steps will need.
    pub(crate) fn remember(&self, TaskChanges { task, steps, data, .. }: &TaskChanges) {
        let id = task.header.id;
        let is_any_read = task.header.revision.has_workflows() || task.header.parent.is_some();
        for (step, change) in steps {
            let is_settled = change.after.state.is_done() || change.after.state == StepState::Dropped;
            let definition = task.header.revision.step(step.index());
            // The instances of a `for_each` step are read as one list.
            let is_in_list = definition.flow.for_each.is_some() && step.round() == 0;
            if let Some(input) = &change.input {
                self.put(InputKey::Input(id, *step), input.clone().into());
            }
            if is_settled && !is_in_list && (is_any_read || !definition.dependents.is_empty()) {
                let result = change.outcome.as_ref().and_then(|outcome| {
                    Some(InputValue {
                        json: outcome.result.as_ref().ok()?.clone(),
                        metadata: outcome.metadata.clone(),
                    })
                });
                self.put(
                    InputKey::Result(id, *step),
                    result.map_or(StoredInput::Absent(Some(change.after.state)), StoredInput::Value),
                );
            }
        }
        // Those needed first are inserted last, so that they are evicted last.
        data.iter().rev().for_each(|data| self.put(InputKey::Data(id, data.step), data.value.clone().into()));
    }
}
