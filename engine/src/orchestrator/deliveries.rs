//! Turns the committer's notices into what a worker needs. Inputs are gathered here, on the session's own
//! task, so that a step with ten thousand ancestors holds up no commit.

use std::collections::{HashSet, VecDeque};
use std::iter;
use std::sync::{Arc, Mutex};

use tokio::sync::mpsc;
use uuid::Uuid;

use super::Shared;
use super::inbox::{Input, Work};
use super::lru::Lru;
use super::roster::{Grant, Notice, SessionId};
use crate::store::{self, InputKey};
use crate::template::{Revision, StepIndex};
use crate::workflow::{Claim, Failure, Payload, Verdict, visible_ancestors};

const CACHED_BYTES: usize = 16 << 20;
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
    pub revision: Arc<Revision>,
    /// 1 on the first run.
    pub attempt: u32,
    pub context: Payload,
    pub ancestor_results: Vec<(StepIndex, Payload)>,
    pub previous_failure: Option<Payload>,
}

/// Contexts and results that were stored or read lately.
pub(super) struct InputCache(Mutex<Lru<InputKey, Payload>>);

impl InputCache {
    pub(super) fn new() -> Self {
        Self(Mutex::new(Lru::new(CACHED_BYTES, |payload| payload.as_str().len() + 128)))
    }

    pub(super) fn put(&self, key: InputKey, payload: Payload) {
        self.0.lock().unwrap().put(key, payload);
    }

    fn get(&self, key: &InputKey) -> Option<Payload> {
        self.0.lock().unwrap().get(key).cloned()
    }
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
                Some(Notice::Run(grant)) => match self.assemble(&grant).await? {
                    Some(assignment) => Directive::Run(assignment),
                    None => {
                        self.fail_oversized(grant.claim).await;
                        continue;
                    }
                },
            };
            return Ok(Some(directive));
        }
    }

    /// `None` if the inputs are too large to send.
    async fn assemble(&mut self, grant: &Grant) -> Result<Option<Assignment>, store::Error> {
        let keys = input_keys(grant);
        let mut assignment = Assignment {
            claim: grant.claim,
            correlation_id: grant.task.correlation_id,
            revision: grant.task.revision.clone(),
            attempt: grant.attempt,
            context: self.input(&keys).await?,
            ancestor_results: Vec::with_capacity(keys.len() - 1),
            previous_failure: None,
        };
        let mut bytes = 0;
        for position in 1..keys.len() {
            let payload = self.input(&keys[position..]).await?;
            bytes += payload.as_str().len();
            match keys[position] {
                _ if bytes > MAX_INPUT_BYTES => return Ok(None),
                InputKey::Result(_, step) => assignment.ancestor_results.push((step, payload)),
                _ => assignment.previous_failure = Some(payload),
            }
        }
        Ok(Some(assignment))
    }

    /// The value of the first key. If it must be read, the rest and those of the next steps come with it.
    async fn input(&mut self, keys: &[InputKey]) -> Result<Payload, store::Error> {
        let cache = &self.shared.inputs;
        if let Some(payload) = cache.get(&keys[0]) {
            return Ok(payload);
        }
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
            let others = keys.iter().copied().chain(of_next_steps).filter(|key| seen.insert(*key) && cache.get(key).is_none());
            iter::once(keys[0]).chain(others).take(KEYS_PER_READ).collect()
        };
        let payloads = self.shared.db.inputs(&wanted).await?;
        iter::zip(wanted, &payloads).for_each(|(key, payload)| cache.put(key, payload.clone()));
        Ok(payloads[0].clone())
    }

    async fn fail_oversized(&self, claim: Claim) {
        let outcome = Failure::input_too_large(MAX_INPUT_BYTES).into();
        self.shared.inbox.send(Input::Work(Work::Finish { session: self.session, claim, outcome })).await;
    }
}

/// The context comes first.
fn input_keys(Grant { task, claim, attempt }: &Grant) -> Vec<InputKey> {
    let results = visible_ancestors(&task.revision, claim.step).into_iter().map(|step| InputKey::Result(task.id, step));
    let failure = (*attempt > 1).then_some(InputKey::FailureBefore(*claim));
    iter::once(InputKey::Context(task.id)).chain(results).chain(failure).collect()
}
