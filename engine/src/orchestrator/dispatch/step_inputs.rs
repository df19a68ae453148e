//! Loads a step's inputs: its task's context, its ancestors' results, its checkpoint and its last failure.
//!
//! This runs on the worker's own Tokio task, so that a step with ten thousand ancestors delays no commit.

use std::collections::{HashMap, HashSet};
use std::iter;
use std::sync::Arc;

use uuid::Uuid;

use super::input_keys::{batchable_of, input_keys, why_missing};
use crate::orchestrator::cache::InputCache;
use crate::orchestrator::commit::GrantedClaim;
use crate::store::{self, Database, InputKey, InputValue, StoredInput};
use crate::template::Revision;
use crate::workflow::{
    Ancestors, Claim, Failure, MissingResults, Payload, StepId, WhyMissing, instance_inputs, instance_name,
    is_placeholder, lacks_cursors,
};

const MAX_INPUT_BYTES: usize = 64 << 20;
const KEYS_PER_READ: usize = 500;

/// A step for a worker to run, with all its inputs.
#[derive(Debug)]
pub struct Assignment {
    pub claim: Claim,
    pub correlation_id: Uuid,
    pub traceparent: Option<Arc<str>>,
    pub revision: Arc<Revision>,
    pub step_name: String,
    /// 1 on the first run.
    pub attempt: u32,
    pub context: Payload,
    /// For an instance of a batch worker: its settings, overlaid with its cursor.
    pub inputs: Option<Payload>,
    pub ancestors: Vec<Ancestor>,
    pub missing_results: Vec<MissingResults>,
    pub checkpoint: Option<Payload>,
    pub previous_failure: Option<Payload>,
}

#[derive(Debug)]
pub struct Ancestor {
    pub id: StepId,
    pub name: String,
    pub result: Payload,
    pub metadata: Option<Payload>,
}

pub(super) enum InputError {
    TooLarge,
    Store(store::Error),
    Panic(String),
}

pub(super) struct InputLoader {
    pub db: Database,
    pub cache: Arc<InputCache>,
}

impl InputLoader {
    /// `upcoming` lists the worker's next steps. It is called on a cache miss, so that one read serves them too.
    pub(super) async fn load(
        &self,
        grant: &GrantedClaim,
        mut upcoming: impl FnMut() -> Vec<GrantedClaim>,
    ) -> Result<Assignment, InputError> {
        let GrantedClaim { task, claim, attempt, .. } = grant;
        let definition = |step: StepId| task.revision.step(step.index());
        let mut assignment = Assignment {
            claim: *claim,
            correlation_id: task.correlation_id,
            traceparent: task.traceparent.clone(),
            revision: task.revision.clone(),
            step_name: definition(claim.step).name.clone(),
            attempt: *attempt,
            context: Payload::empty(),
            inputs: None,
            ancestors: Vec::new(),
            missing_results: Vec::new(),
            checkpoint: None,
            previous_failure: None,
        };
        let ancestors = Ancestors::of(&task.revision, claim.step.index());
        let mut missing =
            |step: StepId, why| MissingResults::add(&mut assignment.missing_results, definition(step), why);
        let (mut keys, mut instance_names) = (input_keys(grant, &ancestors.visible), HashMap::new());
        let (mut position, mut bytes) = (0, 0);
        while let Some(&key) = keys.get(position) {
            let input = self.get(&keys[position..], &mut upcoming).await?;
            position += 1;
            let value = match input {
                StoredInput::Value(value) => value,
                StoredInput::Absent(state) => {
                    if let Some((step, why)) = why_missing(&task.revision, key, state) {
                        missing(step, why);
                    }
                    continue;
                }
            };
            bytes += value.bytes();
            let InputValue { json: value, metadata } = value;
            match key {
                _ if bytes > MAX_INPUT_BYTES => return Err(InputError::TooLarge),
                InputKey::Context(_) => assignment.context = value,
                InputKey::FailureBefore(_) => assignment.previous_failure = Some(value),
                InputKey::CheckpointBefore(_) => assignment.checkpoint = Some(value),
                InputKey::Result(_, step) => {
                    let name = instance_names.remove(&step).unwrap_or_else(|| definition(step).name.clone());
                    assignment.ancestors.push(Ancestor { id: step, name, result: value, metadata });
                }
                InputKey::Data(_, step) if step == claim.step => {
                    if let Some((name, inputs)) = instance_inputs(definition(step), &value) {
                        (assignment.step_name, assignment.inputs) = (name, Some(inputs));
                    }
                }
                InputKey::Data(_, worker) => {
                    let Some(id) = batchable_of(&task.revision, worker) else { continue };
                    let first_instance = [InputKey::Data(task.id, StepId::instance(worker.index(), 0))];
                    if lacks_cursors(&value)
                        && let StoredInput::Value(first) = self.get(&first_instance, &mut upcoming).await?
                        && !is_placeholder(&first.json)
                    {
                        missing(id, WhyMissing::CursorsOfLargeBatch);
                    }
                    let name = definition(id).name.clone();
                    assignment.ancestors.push(Ancestor { id, name, result: value, metadata });
                }
                InputKey::BatchIds(_, worker) | InputKey::FewBatchIds(_, worker) => {
                    for (number, batch_id) in
                        (0..).zip(serde_json::from_str::<Vec<String>>(value.as_str()).unwrap_or_default())
                    {
                        let instance = StepId::instance(worker.index(), number);
                        instance_names.insert(instance, instance_name(definition(worker), &batch_id));
                        keys.push(InputKey::Result(task.id, instance));
                    }
                }
            }
        }
        ancestors.distant.into_iter().for_each(|step| missing(step.into(), WhyMissing::TooDistant));
        assignment.missing_results.extend(ancestors.has_more.then(MissingResults::all_others));
        Ok(assignment)
    }

    /// Returns what is stored under the first key.
    async fn get(
        &self,
        keys: &[InputKey],
        upcoming: &mut impl FnMut() -> Vec<GrantedClaim>,
    ) -> Result<StoredInput, InputError> {
        match self.cache.get(&keys[0]) {
            Some(input) => Ok(input),
            // Boxed to keep this future small, since it is moved for every message.
            None => Box::pin(self.read(keys, upcoming())).await.map_err(InputError::Store),
        }
    }

    /// Reads the first key. The other keys, and those of the upcoming steps, are read into the cache.
    async fn read(
        &self,
        keys: &[InputKey],
        upcoming: Vec<GrantedClaim>,
    ) -> Result<StoredInput, store::Error> {
        let mut seen = HashSet::from([keys[0]]);
        let upcoming_keys = upcoming.iter().flat_map(|grant| {
            input_keys(grant, &Ancestors::of(&grant.task.revision, grant.claim.step.index()).visible)
        });
        let others = keys.iter().copied().chain(upcoming_keys);
        let uncached = others.filter(|key| seen.insert(*key) && self.cache.get(key).is_none());
        let wanted: Vec<_> = iter::once(keys[0]).chain(uncached).take(KEYS_PER_READ).collect();
        let inputs = match self.db.inputs(&wanted).await {
            // Another step's input may be the cause.
            Err(error) if error.is_caused_by_data() => self.db.inputs(&wanted[..1]).await?,
            read => read?,
        };
        for (key, input) in iter::zip(wanted, &inputs).filter(|(_, input)| input.is_final) {
            self.cache.put(key, input.value.clone());
        }
        Ok(inputs.into_iter().next().map_or(StoredInput::Absent(None), |input| input.value))
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        match error {
            InputError::TooLarge => Self::input_too_large(MAX_INPUT_BYTES),
            InputError::Store(error) => Self::unreadable_input(error),
            InputError::Panic(message) => Self::engine_fault(&message),
        }
    }
}
