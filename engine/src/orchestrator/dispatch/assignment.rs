//! Puts a step's stored inputs together into what its worker is sent.

use std::collections::HashMap;
use std::sync::Arc;

use uuid::Uuid;

use super::deferral::Deferred;
use super::input_keys::{batchable_of, input_keys, why_missing};
use crate::orchestrator::commit::GrantedClaim;
use crate::store::{InputKey, InputValue, StoredInput};
use crate::template::{CompiledStep, Revision};
use crate::workflow::{
    Ancestors, Claim, MissingResults, OwnData, OwnInputs, Payload, StepId, StepState, WhyMissing,
    instance_name, is_placeholder, lacks_cursors, undone_by,
};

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
    /// The size of a context that the worker must fetch. `context` is then empty.
    pub deferred_context: Option<usize>,
    /// `None` if they are the template's `initialization`.
    pub settings: Option<Payload>,
    /// The value of the step's `input` alone.
    pub input: Option<Payload>,
    /// For an instance of a batch worker: its settings, overlaid with its cursor.
    pub inputs: Option<Payload>,
    pub ancestors: Vec<Ancestor>,
    /// Those whose results the worker must fetch.
    pub deferred_ancestors: Vec<DeferredAncestor>,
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

#[derive(Debug)]
pub struct DeferredAncestor {
    pub id: StepId,
    pub name: String,
    pub result: Deferred,
    pub bytes: usize,
}

/// An assignment whose inputs are still being read.
pub(super) struct Draft<'a> {
    grant: &'a GrantedClaim,
    /// All that must be added. Adding one may lengthen the list.
    pub keys: Vec<InputKey>,
    assignment: Assignment,
    ancestors: Ancestors,
    undone: Option<StepId>,
    own_data: OwnData,
    undone_data: OwnData,
    instance_names: HashMap<StepId, String>,
}

impl<'a> Draft<'a> {
    pub(super) fn new(grant: &'a GrantedClaim) -> Self {
        let GrantedClaim { task, claim, attempt, .. } = grant;
        let assignment = Assignment {
            claim: *claim,
            correlation_id: task.correlation_id,
            traceparent: task.traceparent.clone(),
            revision: task.revision.clone(),
            step_name: String::new(),
            attempt: *attempt,
            context: Payload::empty(),
            deferred_context: None,
            settings: None,
            input: None,
            inputs: None,
            ancestors: Vec::new(),
            deferred_ancestors: Vec::new(),
            missing_results: Vec::new(),
            checkpoint: None,
            previous_failure: None,
        };
        let (ancestors, undone) =
            (Ancestors::of(&task.revision, claim.step.index()), undone_by(&task.revision, claim.step));
        let (own_data, undone_data, instance_names) = Default::default();
        let keys = input_keys(grant, &ancestors.visible);
        Self { grant, keys, assignment, ancestors, undone, own_data, undone_data, instance_names }
    }

    pub(super) fn add(&mut self, key: InputKey, input: StoredInput) {
        let value = match input {
            StoredInput::Value(value) => value,
            StoredInput::Absent(state) => return self.note_absent(key, state),
            StoredInput::Larger(_) => unreachable!("a larger input is deferred, or read whole"),
        };
        let subject = self.undone.unwrap_or(self.grant.claim.step);
        match key {
            InputKey::Context(_) => self.assignment.context = value.json,
            InputKey::FailureBefore(_) => self.assignment.previous_failure = Some(value.json),
            InputKey::CheckpointBefore(_) => self.assignment.checkpoint = Some(value.json),
            InputKey::Input(_, step) => self.data_of(step).input = Some(value.json),
            InputKey::Data(_, step) if step == subject.in_round(0) => {
                self.data_of(subject).item = Some(value.json)
            }
            InputKey::Data(_, step) => self.add_batch_data(step, value),
            InputKey::Result(_, step) | InputKey::List(_, step) => self.add_ancestor(step, value),
            InputKey::BatchIds(_, worker) | InputKey::FewBatchIds(_, worker) => {
                self.add_batch(worker, &value.json)
            }
            InputKey::Errors(..) | InputKey::Standing(..) | InputKey::Origin(_) => {}
        }
    }

    pub(super) fn defer(&mut self, value: Deferred, bytes: usize) {
        match value {
            Deferred::Context => self.assignment.deferred_context = Some(bytes),
            Deferred::Result(id) | Deferred::List(id) => {
                let name = self.name_of(id);
                self.assignment.deferred_ancestors.push(DeferredAncestor { id, name, result: value, bytes });
            }
        }
    }

    pub(super) fn finish(self) -> Assignment {
        let Self { grant, mut assignment, ancestors, own_data, undone_data, .. } = self;
        let revision = &grant.task.revision;
        for (step, why) in ancestors.withheld {
            MissingResults::add(&mut assignment.missing_results, revision.step(step), why);
        }
        assignment.missing_results.extend(ancestors.others.map(MissingResults::all_others));
        let OwnInputs { name, settings, inputs } =
            OwnInputs::of(revision, grant.claim.step, &own_data, &undone_data);
        Assignment { step_name: name, settings, input: own_data.input, inputs, ..assignment }
    }

    fn note_absent(&mut self, key: InputKey, state: Option<StepState>) {
        match (key, why_missing(key, state)) {
            (_, Some((step, _))) if state == Some(StepState::Skipped) || Some(step) == self.undone => {
                self.add_ancestor(step, InputValue { json: Payload::of(&()), metadata: None });
            }
            (_, Some((step, why))) => self.note_missing(step, why),
            // The worker has an instance, and its batchable step left no result to share. That step's state says why.
            (InputKey::Data(task, worker), _) if state == Some(StepState::Batched) => {
                let batchable = batchable_of(&self.grant.task.revision, worker);
                self.keys.extend(batchable.map(|step| InputKey::Result(task, step)));
            }
            _ => {}
        }
    }

    /// What a batch's instances share of its batchable step's result, or its first instance's cursor.
    fn add_batch_data(&mut self, step: StepId, value: InputValue) {
        let Some(batchable) = batchable_of(&self.grant.task.revision, step) else { return };
        if step.position().is_none() {
            let first_instance = InputKey::Data(self.grant.task.id, StepId::instance(step.index(), 0));
            // The first instance is this one, or must be read to tell a large batch from a placeholder.
            match lacks_cursors(&value.json) {
                true if step.index() == self.grant.claim.step.index() => self.note_own_large_batch(batchable),
                true => self.keys.push(first_instance),
                false => {}
            }
            self.add_ancestor(batchable, value);
        } else if !is_placeholder(&value.json) {
            self.note_missing(batchable, WhyMissing::CursorsOfLargeBatch);
        }
    }

    fn note_own_large_batch(&mut self, batchable: StepId) {
        if !self.own_data.item.as_ref().is_some_and(is_placeholder) {
            self.note_missing(batchable, WhyMissing::CursorsOfLargeBatch);
        }
    }

    fn add_batch(&mut self, worker: StepId, batch_ids: &Payload) {
        let batch_ids: Vec<String> = serde_json::from_str(batch_ids.as_str()).unwrap_or_default();
        for (position, batch_id) in (0..).zip(batch_ids) {
            let instance = StepId::instance(worker.index(), position);
            self.instance_names.insert(instance, instance_name(self.definition(worker), &batch_id));
            self.keys.push(InputKey::Result(self.grant.task.id, instance));
        }
    }

    fn add_ancestor(&mut self, id: StepId, InputValue { json, metadata }: InputValue) {
        let name = self.name_of(id);
        self.assignment.ancestors.push(Ancestor { id, name, result: json, metadata });
    }

    fn name_of(&mut self, id: StepId) -> String {
        self.instance_names.remove(&id).unwrap_or_else(|| self.definition(id).name.clone())
    }

    fn note_missing(&mut self, step: StepId, why: WhyMissing) {
        let definition = self.definition(step);
        MissingResults::add(&mut self.assignment.missing_results, definition, why);
    }

    fn data_of(&mut self, step: StepId) -> &mut OwnData {
        if Some(step) == self.undone { &mut self.undone_data } else { &mut self.own_data }
    }

    fn definition(&self, step: StepId) -> &'a CompiledStep {
        self.grant.task.revision.step(step.index())
    }
}
