use std::collections::HashSet;

use crate::template::{Revision, StepIndex};

/// How many edges up a handler can see. It keeps the cost of a step in a long chain constant.
const REACH: usize = 50;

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
        let links = (1..60).map(|n| format!("\n  - {{name: s{n}, handler: work, dependencies: [s{}]}}", n - 1));
        let chain = revision(&format!("steps:\n  - {{name: s0, handler: work}}{}", links.collect::<String>()));
        assert_eq!(visible_ancestors(&chain, StepIndex(59)), (9..59).rev().map(StepIndex).collect::<Vec<_>>());
    }
}
