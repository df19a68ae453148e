//! Which ancestors' results a handler may read, and the inputs of a batch instance.

use std::collections::{BTreeMap, HashSet};

use serde_json::json;
use serde_json::value::RawValue;

use super::missing_results::{CURSORS_PATH, WhyMissing};
use crate::template::{CompiledStep, Revision, Role, SentResults, StepIndex};
use crate::workflow::task::{Payload, instance_name};

/// How many edges up a handler can see. It keeps the cost of a step in a long chain constant.
pub(super) const REACH: usize = 50;

/// How many of the ancestors past [`REACH`] are named, for the same reason.
const MAX_DISTANT: usize = 200;

/// An instance can read the cursors and results of a batch only if it has at most this many instances.
pub(crate) const SMALL_BATCH: usize = 100;

/// A step's ancestors, nearest first.
pub(crate) struct Ancestors {
    /// Those whose results its handler is given.
    pub visible: Vec<StepIndex>,
    /// The nearest of the others, each with the reason.
    pub withheld: Vec<(StepIndex, WhyMissing)>,
    /// Set if there are more than `withheld` lists.
    pub others: Option<WhyMissing>,
}

impl Ancestors {
    /// An undo has only the step that it undoes, which the caller adds. A `finally` step has every main step too.
    pub(crate) fn of(revision: &Revision, step: StepIndex) -> Self {
        let CompiledStep { dependencies, flow, role, .. } = revision.step(step);
        let mut all = Self::within_reach(revision, step);
        if *role == Role::Finally {
            all.visible.extend((0..revision.main_steps() as u32).map(StepIndex));
        }
        let visible = match &flow.results {
            SentResults::All => return all,
            SentResults::Direct => dependencies.clone(),
            SentResults::Only(named) => named.clone(),
        };
        let sent: HashSet<_> = visible.iter().collect();
        let ancestors = all.visible.into_iter().chain(all.withheld.into_iter().map(|(step, _)| step));
        let mut held_back =
            ancestors.filter(|step| !sent.contains(step)).map(|step| (step, WhyMissing::HeldBack));
        let withheld = held_back.by_ref().take(MAX_DISTANT).collect();
        let others =
            (all.others.is_some() || held_back.next().is_some()).then_some(WhyMissing::PerhapsHeldBack);
        Self { visible, withheld, others }
    }

    fn within_reach(revision: &Revision, step: StepIndex) -> Self {
        let mut found = revision.step(step).dependencies.clone();
        let mut seen: HashSet<_> = found.iter().copied().collect();
        let mut visited = 0;
        for _ in 1..REACH {
            let level = visited..found.len();
            visited = level.end;
            for position in level {
                let parents = &revision.step(found[position]).dependencies;
                found.extend(parents.iter().filter(|parent| seen.insert(**parent)));
            }
        }

        // One more than is listed, to learn whether the list is whole.
        let (visible, limit) = (found.len(), found.len() + MAX_DISTANT + 1);
        while visited < found.len() && found.len() < limit {
            let (parents, room) = (&revision.step(found[visited]).dependencies, limit - found.len());
            found.extend(parents.iter().filter(|parent| seen.insert(**parent)).take(room));
            visited += 1;
        }
        let others = (found.len() == limit).then_some(WhyMissing::PerhapsTooDistant);
        let withheld =
            found.drain(visible..).take(MAX_DISTANT).map(|step| (step, WhyMissing::TooDistant)).collect();
        Self { visible: found, withheld, others }
    }
}

/// The name and the inputs of a batch worker's instance, from its settings and what was stored when it was created.
pub(crate) fn instance_inputs(
    worker: &CompiledStep,
    given: &str,
    stored: &Payload,
) -> Option<(String, Payload)> {
    let settings = worker.batch.as_ref()?;
    let common = Payload::of(&json!({
        "batch_metadata": { "cursor_field": settings.cursor_field, "failure_strategy": settings.failure_strategy },
        "__template_step_name": worker.name,
    }));
    let mut inputs = members(given)?;
    inputs.extend(members(stored.as_str())?);
    inputs.extend(members(common.as_str())?);
    let batch_id: String = serde_json::from_str(member(inputs.get("cursor")?.get(), "batch_id")?).ok()?;
    Some((instance_name(worker, &batch_id), Payload::of(&inputs)))
}

/// Whether the result that a batch's instances share has an empty list of cursors. Either the batch is large, or it
/// has only a placeholder.
pub(crate) fn lacks_cursors(shared_result: &Payload) -> bool {
    CURSORS_PATH.into_iter().try_fold(shared_result.as_str(), member) == Some("[]")
}

/// Whether these are the stored inputs of the instance that stands in when there are no batches.
pub(crate) fn is_placeholder(stored: &Payload) -> bool {
    member(stored.as_str(), "is_no_op") == Some("true")
}

fn members(json: &str) -> Option<BTreeMap<String, &RawValue>> {
    serde_json::from_str(json).ok()
}

fn member<'a>(json: &'a str, key: &str) -> Option<&'a str> {
    Some(members(json)?.remove(key)?.get())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workflow::fixtures::{DIAMOND, revision};

    #[test]
    fn an_ancestor_reached_by_two_paths_is_listed_once() {
        assert_eq!(Ancestors::of(&revision(DIAMOND), StepIndex(3)).visible, [1, 2, 0].map(StepIndex));
    }

    #[test]
    fn a_handler_sees_fifty_edges_up_and_the_next_two_hundred_ancestors_are_named() {
        let links =
            (1..300).map(|n| format!("\n  - {{name: s{n}, handler: work, dependencies: [s{}]}}", n - 1));
        let chain =
            revision(&format!("steps:\n  - {{name: s0, handler: work}}{}", links.collect::<String>()));
        let steps = |range: std::ops::Range<u32>| range.rev().map(StepIndex).collect::<Vec<_>>();
        for (step, distant, has_more) in
            [(50, 0..0, false), (59, 0..9, false), (250, 0..200, false), (251, 1..201, true)]
        {
            let ancestors = Ancestors::of(&chain, StepIndex(step));
            assert_eq!(ancestors.visible, steps(step - 50..step));
            let withheld: Vec<_> = ancestors.withheld.iter().map(|(step, _)| *step).collect();
            assert_eq!((withheld, ancestors.others.is_some()), (steps(distant), has_more));
        }
    }
}
