//! The features that came after 0.1.0. A release that does not know one would silently ignore it, so each is listed
//! here, and is kept from the processes and workers that lack it. `docs/upgrading.md` gives the rules.

use super::{Step, Template};

#[derive(Debug)]
pub(crate) struct Feature {
    /// It is stored in the database and announced by workers, so it never changes.
    pub name: &'static str,
    /// The first release that has it.
    #[cfg_attr(not(feature = "runtime"), expect(dead_code, reason = "only the store reads it"))]
    pub release: &'static str,
    is_used_by: fn(&Template) -> bool,
    /// Whether this step may go only to a worker that announces the feature.
    needs_worker_support: fn(&Step) -> bool,
}

const FEATURES: &[Feature] = &[
    #[cfg(feature = "test-feature")]
    Feature {
        name: "test_only",
        release: "0.2.0",
        is_used_by: |template| template.steps.iter().any(uses_test_feature),
        needs_worker_support: uses_test_feature,
    },
];

#[cfg(feature = "test-feature")]
fn uses_test_feature(step: &Step) -> bool {
    step.handler.initialization.contains_key("test_only_feature")
}

impl Feature {
    /// The names of all the features that this build knows.
    pub(crate) fn known() -> impl Iterator<Item = &'static str> {
        FEATURES.iter().map(|feature| feature.name)
    }

    pub(crate) fn used_by(template: &Template) -> impl Iterator<Item = &'static Self> {
        FEATURES.iter().filter(|feature| (feature.is_used_by)(template))
    }

    /// The names of the features that a worker must announce before it is sent this step.
    pub(crate) fn needed_by_worker(step: &Step) -> Vec<&'static str> {
        FEATURES
            .iter()
            .filter(|feature| (feature.needs_worker_support)(step))
            .map(|feature| feature.name)
            .collect()
    }
}
