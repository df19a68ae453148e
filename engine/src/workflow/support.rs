//! The parts of a valid template that this engine does not act on, so that none is ignored in silence.

use crate::template::Revision;

/// Warnings to give when the revision is registered.
pub fn notes(revision: &Revision) -> Option<String> {
    let publishes = revision.steps().iter().any(|step| step.publishes_events);
    publishes.then(|| "`publishes_events` is stored, but this version of Tasker publishes no events".into())
}
