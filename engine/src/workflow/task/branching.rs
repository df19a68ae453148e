//! What the shape of a template says about its dynamic steps. None of it depends on any one task.

use std::collections::HashSet;

use crate::template::{Revision, StepIndex, StepKind};

/// Whether `parent` must be done, and not only created, before `child` can be created or dropped.
pub(crate) fn awaits_outcome(revision: &Revision, parent: StepIndex, child: StepIndex) -> bool {
    matches!(
        (revision.step(parent).kind, revision.step(child).kind),
        (StepKind::Decision, _) | (StepKind::Batchable, StepKind::BatchWorker)
    )
}

/// Whether the existence of `parent` is enough for `child` to be created, though no outcome names it.
pub(crate) fn leads_to(revision: &Revision, parent: StepIndex, child: StepIndex) -> bool {
    let is_decision = |step: &StepIndex| revision.step(*step).kind == StepKind::Decision;
    match revision.step(child).kind {
        StepKind::BatchWorker => false,
        StepKind::DeferredConvergence => true,
        // A step follows a chosen path, unless it also depends on a decision that is not on that path.
        _ => {
            let mut decisions = revision.step(child).dependencies.iter().copied().filter(is_decision);
            revision.step(parent).dynamic
                && !is_decision(&parent)
                && decisions.all(|decision| {
                    walk(parent, |step| &revision.step(step).dependencies).any(|it| it == decision)
                })
        }
    }
}

/// The steps that a decision may name: those below it, down to and including the next decision.
pub(crate) fn choices(revision: &Revision, decision: StepIndex) -> impl Iterator<Item = StepIndex> {
    let within_reach = move |step: StepIndex| match revision.step(step) {
        next if next.kind == StepKind::Decision && step != decision => &[][..],
        next => &next.dependents,
    };
    walk(decision, within_reach).filter(|step| revision.step(*step).kind != StepKind::BatchWorker)
}

pub(super) fn descendants(revision: &Revision, step: StepIndex) -> impl Iterator<Item = StepIndex> {
    walk(step, |step| &revision.step(step).dependents)
}

/// Every step that `edges` lead to from `start`, once each.
fn walk<'a>(
    start: StepIndex,
    edges: impl Fn(StepIndex) -> &'a [StepIndex],
) -> impl Iterator<Item = StepIndex> {
    let mut unvisited = edges(start).to_vec();
    let mut seen: HashSet<_> = unvisited.iter().copied().collect();
    std::iter::from_fn(move || {
        let step = unvisited.pop()?;
        unvisited.extend(edges(step).iter().filter(|next| seen.insert(**next)));
        Some(step)
    })
}
