//! Turns the committer's notices into what a worker needs. Inputs are gathered here, on the session's own
//! task, so that a step with ten thousand ancestors holds up no commit.

use std::collections::{HashMap, HashSet, VecDeque};
use std::iter;
use std::sync::Arc;

use tokio::sync::mpsc;
use uuid::Uuid;

use super::Shared;
use super::inbox::Input;
use super::roster::{Grant, Notice, SessionId};
use super::work::{Report, Work};
use crate::store::{self, InputKey, InputValue};
use crate::template::{Revision, StepKind};
use crate::workflow::{
    Claim, Failure, Payload, StepId, Verdict, instance_inputs, instance_name, visible_ancestors,
};

const MAX_INPUT_BYTES: usize = 64 << 20;

/// How many steps, and how many of their inputs, one read may serve.
const STEPS_AHEAD: usize = 256;
const KEYS_PER_READ: usize = 500;

#[derive(Debug)]
pub enum Directive {
    Run(Assignment),
    /// The worker may forget this result.
    Settled(Claim, Verdict),
    /// The worker must stop this step, and need not report on it.
    Revoked(Claim),
}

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

enum Undeliverable {
    TooLarge,
    Store(store::Error),
}

/// A worker's way out.
pub struct Deliveries {
    shared: Arc<Shared>,
    session: SessionId,
    notices: mpsc::Receiver<Notice>,
    ahead: VecDeque<Notice>,
}

impl Deliveries {
    pub(super) fn new(shared: Arc<Shared>, session: SessionId, notices: mpsc::Receiver<Notice>) -> Self {
        Self { shared, session, notices, ahead: VecDeque::new() }
    }

    /// `None` when the session is over. After an error, end it: the next one's audit puts the step back.
    pub async fn next(&mut self) -> Result<Option<Directive>, store::Error> {
        loop {
            let notice = match self.ahead.pop_front() {
                Some(notice) => Some(notice),
                None => self.notices.recv().await,
            };
            let directive = match notice {
                None => return Ok(None),
                Some(Notice::Settled(claim, verdict)) => Directive::Settled(claim, verdict),
                Some(Notice::Revoked(claim)) => Directive::Revoked(claim),
                Some(Notice::Run(grant)) => match self.assemble(&grant).await {
                    Ok(assignment) => Directive::Run(assignment),
                    Err(Undeliverable::Store(error)) if !error.is_caused_by_data() => return Err(error),
                    // Another try would fare no better, so the step fails and the session goes on.
                    Err(cause) => {
                        Box::pin(self.fail(grant.claim, cause)).await;
                        continue;
                    }
                },
            };
            return Ok(Some(directive));
        }
    }

    async fn assemble(&mut self, grant: &Grant) -> Result<Assignment, Undeliverable> {
        let Grant { task, claim, attempt, .. } = grant;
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
            checkpoint: None,
            previous_failure: None,
        };
        let (mut keys, mut instance_names) = (input_keys(grant), HashMap::new());
        let (mut position, mut bytes) = (0, 0);
        while let Some(&key) = keys.get(position) {
            let value = match self.shared.inputs.get(&key) {
                Some(value) => value,
                // Boxed, since the future of `next` is moved for every message.
                None => Box::pin(self.read(&keys[position..])).await.map_err(Undeliverable::Store)?,
            };
            position += 1;
            // A step that was dropped, or resolved by hand, gives no result.
            let Some(value) = value else { continue };
            bytes += value.bytes();
            let InputValue { json: value, metadata } = value;
            match key {
                _ if bytes > MAX_INPUT_BYTES => return Err(Undeliverable::TooLarge),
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
                    let mut parents =
                        definition(worker).dependencies.iter().map(|parent| StepId::from(*parent));
                    if let Some(id) = parents.find(|parent| definition(*parent).kind == StepKind::Batchable) {
                        let name = definition(id).name.clone();
                        assignment.ancestors.push(Ancestor { id, name, result: value, metadata });
                    }
                }
                InputKey::BatchIds(_, worker) | InputKey::FewBatchIds(_, worker) => {
                    for (place, batch_id) in
                        (0..).zip(serde_json::from_str::<Vec<String>>(value.as_str()).unwrap_or_default())
                    {
                        let instance = StepId::instance(worker.index(), place);
                        instance_names.insert(instance, instance_name(definition(worker), &batch_id));
                        keys.push(InputKey::Result(task.id, instance));
                    }
                }
            }
        }
        Ok(assignment)
    }

    /// The value of the first key. The rest, and those of the next steps, come with it into the cache.
    async fn read(&mut self, keys: &[InputKey]) -> Result<Option<InputValue>, store::Error> {
        let cache = &self.shared.inputs;
        while self.ahead.len() < STEPS_AHEAD
            && let Ok(notice) = self.notices.try_recv()
        {
            self.ahead.push_back(notice);
        }
        let wanted: Vec<_> = {
            let of_next_steps = self.ahead.iter().flat_map(|notice| match notice {
                Notice::Run(grant) => input_keys(grant),
                _ => Vec::new(),
            });
            let mut seen = HashSet::from([keys[0]]);
            let others = keys
                .iter()
                .copied()
                .chain(of_next_steps)
                .filter(|key| seen.insert(*key) && cache.get(key).is_none());
            iter::once(keys[0]).chain(others).take(KEYS_PER_READ).collect()
        };
        let inputs = match self.shared.db.inputs(&wanted).await {
            // The fault may lie with another step's input.
            Err(error) if error.is_caused_by_data() => self.shared.db.inputs(&wanted[..1]).await?,
            read => read?,
        };
        for (key, input) in iter::zip(wanted, &inputs).filter(|(_, input)| input.is_settled) {
            cache.put(key, input.value.clone());
        }
        Ok(inputs.into_iter().next().and_then(|input| input.value))
    }

    async fn fail(&self, claim: Claim, cause: Undeliverable) {
        let failure = match cause {
            Undeliverable::TooLarge => Failure::input_too_large(MAX_INPUT_BYTES),
            Undeliverable::Store(error) => Failure::unreadable_input(error),
        };
        let report = Report::Finished(failure.into());
        self.shared.inbox.send(Input::Work(Work::report(self.session, claim, report))).await;
    }
}

/// All but the results of batch instances, which cannot be named until their list is read.
///
/// An instance is spared what grows with the size of a batch, its own or an earlier one's. Otherwise the
/// traffic for ten thousand instances would be ten thousand times ten thousand.
fn input_keys(Grant { task, claim, attempt, may_have_checkpoint }: &Grant) -> Vec<InputKey> {
    let (revision, is_instance) = (&task.revision, claim.step.position().is_some());
    let mut keys = vec![InputKey::Context(task.id)];
    keys.extend(is_instance.then_some(InputKey::Data(task.id, claim.step)));
    keys.extend((*attempt > 1).then_some(InputKey::FailureBefore(*claim)));
    keys.extend(may_have_checkpoint.then_some(InputKey::CheckpointBefore(*claim)));
    for ancestor in visible_ancestors(revision, claim.step.index()) {
        match revision.step(ancestor).kind {
            StepKind::BatchWorker if is_instance => {
                keys.push(InputKey::FewBatchIds(task.id, ancestor.into()))
            }
            StepKind::BatchWorker => keys.push(InputKey::BatchIds(task.id, ancestor.into())),
            StepKind::Batchable if is_instance => {
                keys.extend(
                    revision.workers_of(ancestor).map(|worker| InputKey::Data(task.id, worker.into())),
                );
            }
            _ => keys.push(InputKey::Result(task.id, ancestor.into())),
        }
    }
    keys
}
