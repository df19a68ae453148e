//! The parts of a valid template that this engine does not act on, so that none is ignored in silence.

use crate::template::{Lifecycle, Revision, StepKind};

const ENGINE_HANDLERS: [&str; 2] = ["builtin.sleep", "builtin.signal"];

/// Why no task can be made from this revision, if so. Running it as a static graph would be wrong.
pub fn refusal(revision: &Revision) -> Option<String> {
    revision.steps().iter().find_map(|step| {
        let needs = match step.kind {
            StepKind::Decision => "is a decision",
            StepKind::Batchable | StepKind::BatchWorker => "is part of a batch",
            _ if ENGINE_HANDLERS.contains(&step.callable.as_str()) => "waits for a time or a signal",
            _ => return None,
        };
        Some(format!("step {:?} {needs}, which this version of Tasker cannot run; use standard steps", step.name))
    })
}

/// Warnings to give when the revision is registered.
pub fn notes(revision: &Revision) -> Vec<String> {
    let events = revision.steps().iter().any(|step| step.publishes_events);
    let unset = Lifecycle { staleness_action: Some(Default::default()), ..Default::default() };
    let staleness = revision.template().lifecycle != unset;
    [
        events.then_some("`publishes_events` is stored, but this version of Tasker publishes no events"),
        staleness.then_some("`lifecycle` is stored, but this version of Tasker does not look for stale tasks"),
    ]
    .into_iter()
    .flatten()
    .map(String::from)
    .collect()
}
