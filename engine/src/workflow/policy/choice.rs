//! Reads what a decision or a batchable step chose from its result.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use crate::template::{Revision, StepIndex, StepKind};
use crate::workflow::handler::{CURSORS_PATH, SMALL_BATCH};
use crate::workflow::task::{Payload, branching, instance_name};

const DECISION: &str = "decision_point_outcome";
const BATCHES: &str = CURSORS_PATH[0];
const CURSORS: &str = CURSORS_PATH[1];

const MAX_CURSORS: usize = 50_000;
const MAX_BATCH_ID_BYTES: usize = 200;

/// How many names a message lists.
const MAX_LISTED: usize = 20;

#[derive(Debug)]
pub(crate) enum Choice {
    /// The step is of a kind that chooses nothing.
    None,
    Branches(BTreeSet<StepIndex>),
    Batches(Batches),
}

#[derive(Debug)]
pub(crate) struct Batches {
    pub worker: StepIndex,
    /// Each instance's `batch_id`, and its own inputs.
    pub instances: Vec<(String, Payload)>,
    /// The batchable step's result, as the instances are to see it.
    pub shared_result: Option<Payload>,
}

/// What is wrong with a result, as the end of a sentence that begins "The result".
pub(crate) type InvalidChoice = String;

type Members<'a> = BTreeMap<String, &'a RawValue>;

impl Choice {
    /// With no result, as when a step is resolved by hand, the choice is no branches or no batches.
    pub(crate) fn read(
        revision: &Revision,
        step: StepIndex,
        result: Option<&Payload>,
    ) -> Result<Self, InvalidChoice> {
        match (revision.step(step).kind, result) {
            (StepKind::Decision | StepKind::Batchable, Some(result)) if result.object().is_some() => {
                Err("is over 8 MiB, the limit for a decision or a batchable step; return large data from another step".into())
            }
            (StepKind::Decision, Some(result)) => branches(revision, step, result).map(Self::Branches),
            (StepKind::Batchable, Some(result)) => batches(revision, step, result).map(Self::Batches),
            (StepKind::Batchable, None) => placeholder(revision, step, None, None).map(Self::Batches),
            _ => Ok(Self::None),
        }
    }
}

fn branches(
    revision: &Revision,
    decision: StepIndex,
    result: &Payload,
) -> Result<BTreeSet<StepIndex>, InvalidChoice> {
    let (kind, outcome) = outcome(result, DECISION, "create_steps", "no_branches")?;
    if kind == Kind::Nothing {
        return Ok(BTreeSet::new());
    }
    let allowed: BTreeSet<_> = branching::choices(revision, decision).collect();
    let resolve = |name: String| {
        revision.find(&name).filter(|step| allowed.contains(step)).ok_or_else(|| {
            let allowed = listed(revision, allowed.iter().copied());
            format!(
                "names the step {:?}, which this decision cannot choose; it may name {allowed}",
                short(&name)
            )
        })
    };
    member::<Vec<String>>(&outcome, DECISION, "step_names", "a list of names")?
        .into_iter()
        .map(resolve)
        .collect()
}

fn batches(revision: &Revision, batchable: StepIndex, result: &Payload) -> Result<Batches, InvalidChoice> {
    let (kind, outcome) = outcome(result, BATCHES, "create_batches", "no_batches")?;
    if kind == Kind::Nothing {
        return placeholder(revision, batchable, None, Some(result));
    }
    let name: String = member(&outcome, BATCHES, "worker_template_name", "the name of a batch_worker")?;
    let worker = revision
        .workers_of(batchable)
        .find(|worker| revision.step(*worker).name == name)
        .ok_or_else(|| {
            let allowed = listed(revision, revision.workers_of(batchable));
            format!(
                "names {:?}, which is not a batch_worker of this step; it may name {allowed}",
                short(&name)
            )
        })?;

    let cursors: Vec<&RawValue> = member(&outcome, BATCHES, CURSORS, "a list")?;
    let shared_result = match cursors.len() {
        0 => return placeholder(revision, batchable, Some(worker), Some(result)),
        1..=SMALL_BATCH => result.clone(),
        count if count <= MAX_CURSORS => without_cursors(result, outcome),
        count => {
            return Err(format!(
                "has {count} cursors, and the limit is {MAX_CURSORS}; make the batches larger"
            ));
        }
    };
    let instances = instances(revision, worker, &cursors, false)?;
    Ok(Batches { worker, instances, shared_result: Some(shared_result) })
}

fn placeholder(
    revision: &Revision,
    batchable: StepIndex,
    worker: Option<StepIndex>,
    result: Option<&Payload>,
) -> Result<Batches, InvalidChoice> {
    let worker = worker.or(revision.step(batchable).placeholder).ok_or("has no batch_worker to go to")?;
    let cursor =
        Payload::of(&json!({ "batch_id": "000", "start_cursor": 0, "end_cursor": 0, "batch_size": 0 }));
    let instances = instances(revision, worker, &[cursor.as_raw()], true)?;
    Ok(Batches { worker, instances, shared_result: result.cloned() })
}

fn instances(
    revision: &Revision,
    worker: StepIndex,
    cursors: &[&RawValue],
    is_no_op: bool,
) -> Result<Vec<(String, Payload)>, InvalidChoice> {
    #[derive(Deserialize)]
    struct Cursor {
        batch_id: String,
    }
    #[derive(Serialize)]
    struct OwnInputs<'a> {
        cursor: &'a RawValue,
        is_no_op: bool,
    }
    let prefix = instance_name(revision.step(worker), "");
    // A worker called `rows_late` has instances whose names could collide with those of a worker called `rows`.
    let rivals =
        revision.steps().iter().filter(|step| step.batch.is_some() && step.name.starts_with(&prefix));
    let rivals: Vec<_> = rivals.map(|rival| instance_name(rival, "")).collect();

    let mut seen = HashSet::new();
    let instance = |(position, cursor): (usize, &RawValue)| {
        let read = serde_json::from_str(cursor.get()).ok().filter(|_| cursor.get().starts_with('{'));
        let Cursor { batch_id } =
            read.ok_or_else(|| format!("has no text in `{CURSORS}[{position}].batch_id`"))?;
        let name = format!("{prefix}{batch_id}");
        if batch_id.len() > MAX_BATCH_ID_BYTES {
            Err(format!("has over {MAX_BATCH_ID_BYTES} bytes in `{CURSORS}[{position}].batch_id`"))
        } else if !seen.insert(batch_id.clone()) {
            Err(format!("repeats the batch_id {batch_id:?}; give each cursor its own"))
        } else if revision.find(&name).is_some() || rivals.iter().any(|rival| name.starts_with(rival)) {
            Err(format!(
                "would make a step called {name:?}, and that name is another step's; change the batch_id"
            ))
        } else {
            Ok((batch_id, Payload::of(&OwnInputs { cursor, is_no_op })))
        }
    };
    cursors.iter().copied().enumerate().map(instance).collect()
}

fn without_cursors(result: &Payload, outcome: Members) -> Payload {
    let none = Payload::of(&[(); 0]);
    let mut outcome: Members = outcome;
    outcome.insert(CURSORS.into(), none.as_raw());
    let outcome = Payload::of(&outcome);
    let mut members: Members = serde_json::from_str(result.as_str()).unwrap_or_default();
    members.insert(BATCHES.into(), outcome.as_raw());
    Payload::of(&members)
}

#[derive(PartialEq)]
enum Kind {
    Something,
    Nothing,
}

fn outcome<'a>(
    result: &'a Payload,
    key: &str,
    something: &str,
    nothing: &str,
) -> Result<(Kind, Members<'a>), InvalidChoice> {
    let members = |json: &'a str| serde_json::from_str::<Members>(json).ok();
    let outcome = members(result.as_str()).and_then(|result| members(result.get(key)?.get()));
    let outcome = outcome.ok_or_else(|| {
        format!(r#"has no object in `{key}`; for none, return {{"{key}": {{"type": "{nothing}"}}}}"#)
    })?;
    let types = format!("{something:?} or {nothing:?}");
    match member::<String>(&outcome, key, "type", &types)? {
        kind if kind == something => Ok((Kind::Something, outcome)),
        kind if kind == nothing => Ok((Kind::Nothing, outcome)),
        other => Err(format!("has {:?} in `{key}.type`, which must be {types}", short(&other))),
    }
}

fn member<'a, T: Deserialize<'a>>(
    outcome: &Members<'a>,
    key: &str,
    name: &str,
    expected: &str,
) -> Result<T, InvalidChoice> {
    let value = outcome.get(name).copied().and_then(|json| serde_json::from_str(json.get()).ok());
    value.ok_or_else(|| format!("must have {expected} in `{key}.{name}`"))
}

fn listed(revision: &Revision, mut steps: impl Iterator<Item = StepIndex>) -> String {
    let names: Vec<_> =
        steps.by_ref().take(MAX_LISTED).map(|step| format!("{:?}", revision.step(step).name)).collect();
    match (names.join(", "), steps.count()) {
        (names, _) if names.is_empty() => "none".into(),
        (names, 0) => names,
        (names, more) => format!("{names} and {more} more"),
    }
}

fn short(text: &str) -> &str {
    &text[..text.floor_char_boundary(255)]
}
