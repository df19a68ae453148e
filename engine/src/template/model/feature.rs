//! The features that came after 0.1.0. A release that does not know one would silently ignore it, so each is listed
//! here, and is kept from the processes and workers that lack it. `docs/upgrading.md` gives the rules.

use super::{EventCondition, Handler, Step, Template};

#[derive(Debug)]
pub(crate) struct Feature {
    /// It is stored in the database and announced by workers, so it never changes.
    pub name: &'static str,
    /// The first release that has it.
    pub release: &'static str,
    is_used_by: fn(&Template) -> bool,
    /// Whether this step may go only to a worker that announces the feature.
    needs_worker_support: fn(&Step) -> bool,
}

/// Expressions, loops, child tasks, unwinding and delayed starts.
pub(crate) const WORKFLOWS: Feature = Feature {
    name: "workflows",
    release: "0.2.0",
    is_used_by: |template| {
        let Template { finally, on_failure, output, tags, steps, .. } = template;
        let has_ending = !finally.is_empty() || on_failure.is_some() || output.is_some();
        has_ending || !tags.is_empty() || steps.iter().any(uses_workflows)
    },
    needs_worker_support: changes_its_handlers_work,
};

/// Results in object storage. The first upload enables it, and no template does.
pub(crate) const OBJECT_STORAGE: Feature = Feature {
    name: "object_storage",
    release: "0.2.0",
    is_used_by: |_| false,
    needs_worker_support: |_| false,
};

const FEATURES: &[Feature] = &[
    WORKFLOWS,
    OBJECT_STORAGE,
    #[cfg(feature = "test-feature")]
    Feature {
        name: "test_only",
        release: "0.2.0",
        is_used_by: |template| template.steps.iter().any(uses_test_feature),
        needs_worker_support: uses_test_feature,
    },
];

fn uses_workflows(step: &Step) -> bool {
    let Handler { callable, initialization, .. } = &step.handler;
    let is_new_builtin = match callable.as_str() {
        "builtin.sleep" => initialization.contains_key("until"),
        "builtin.signal" => initialization.contains_key("key") || initialization.contains_key("schema"),
        other => other == "builtin.task",
    };
    let is_conditional = step.when.is_some() || step.on_failure.is_some() || step.skip_after.is_some();
    let has_new_event =
        step.publishes_events.iter().any(|it| it.condition == Some(EventCondition::Exhausted));
    is_new_builtin || is_conditional || has_new_event || changes_its_handlers_work(step)
}

/// An older worker would take a withheld result for null, forget a claim's round, or not confirm that it has stopped.
fn changes_its_handlers_work(step: &Step) -> bool {
    let has_own_data = step.input.is_some() || step.for_each.is_some() || step.results.is_some();
    has_own_data || step.repeat.is_some() || step.compensate.is_some()
}

#[cfg(feature = "test-feature")]
fn uses_test_feature(step: &Step) -> bool {
    step.handler.initialization.contains_key("test_only_feature")
}

impl Feature {
    /// The names of all the features that this build knows.
    pub(crate) fn known() -> impl Iterator<Item = &'static str> {
        FEATURES.iter().map(|feature| feature.name)
    }

    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        FEATURES.iter().find(|feature| feature.name == name)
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
