//! Which ancestors' results a handler may read, and the inputs of a batch instance.

use std::collections::{BTreeMap, HashSet};

use serde_json::json;
use serde_json::value::RawValue;

use crate::template::{CompiledStep, Revision, StepIndex};
use crate::workflow::task::Payload;

/// How many edges up a handler can see. It keeps the cost of a step in a long chain constant.
const REACH: usize = 50;

/// An instance can read the cursors and results of a batch only if it has at most this many instances.
pub(crate) const SMALL_BATCH: usize = 100;

/// The steps whose results a handler is given, nearest first.
pub(crate) fn visible_ancestors(revision: &Revision, step: StepIndex) -> Vec<StepIndex> {
    let mut found = revision.step(step).dependencies.clone();
    let mut seen: HashSet<_> = found.iter().copied().collect();
    let mut generation = 0..found.len();
    for _ in 1..REACH {
        for position in generation.clone() {
            let parents = &revision.step(found[position]).dependencies;
            found.extend(parents.iter().filter(|parent| seen.insert(**parent)));
        }
        generation = generation.end..found.len();
    }
    found
}

pub(crate) fn instance_name(worker: &CompiledStep, batch_id: &str) -> String {
    format!("{}_{batch_id}", worker.name)
}

/// The name and the inputs of a batch worker's instance, from what was stored when it was created.
pub(crate) fn instance_inputs(worker: &CompiledStep, stored: &Payload) -> Option<(String, Payload)> {
    fn members(json: &str) -> Option<BTreeMap<String, &RawValue>> {
        serde_json::from_str(json).ok()
    }
    let settings = worker.batch.as_ref()?;
    let common = Payload::of(&json!({
        "batch_metadata": { "cursor_field": settings.cursor_field, "failure_strategy": settings.failure_strategy },
        "__template_step_name": worker.name,
    }));
    let mut inputs = members(worker.initialization.get())?;
    inputs.extend(members(stored.as_str())?);
    inputs.extend(members(common.as_str())?);
    let batch_id: String =
        serde_json::from_str(members(inputs.get("cursor")?.get())?.get("batch_id")?.get()).ok()?;
    Some((instance_name(worker, &batch_id), Payload::of(&inputs)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workflow::fixtures::{DIAMOND, revision};

    #[test]
    fn an_ancestor_reached_by_two_paths_is_listed_once() {
        assert_eq!(visible_ancestors(&revision(DIAMOND), StepIndex(3)), [1, 2, 0].map(StepIndex));
    }

    #[test]
    fn a_handler_sees_fifty_edges_up_and_no_further() {
        let links =
            (1..60).map(|n| format!("\n  - {{name: s{n}, handler: work, dependencies: [s{}]}}", n - 1));
        let chain =
            revision(&format!("steps:\n  - {{name: s0, handler: work}}{}", links.collect::<String>()));
        assert_eq!(
            visible_ancestors(&chain, StepIndex(59)),
            (9..59).rev().map(StepIndex).collect::<Vec<_>>()
        );
    }
}
