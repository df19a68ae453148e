//! The features beyond 0.1.0's that a worker announces. Orchestration sends a step that needs a feature only to
//! a worker that has announced it.

use std::collections::BTreeSet;

/// The features that this runtime supports. Each SDK has a list of its own.
pub(crate) const SUPPORTED: &[&str] = &[
    "workflows",
    #[cfg(feature = "test-feature")]
    "test_only",
];

/// The features that every handler of a worker can use: those of the runtime that its handler processes have
/// too. `in_processes` is `None` for a worker whose handlers are all in Rust.
pub(crate) fn usable(in_runtime: &[&str], in_processes: Option<&BTreeSet<String>>) -> Vec<String> {
    let shared = in_runtime.iter().filter(|name| in_processes.is_none_or(|names| names.contains(**name)));
    shared.map(|name| (*name).to_owned()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const RUNTIME: &[&str] = &["logs", "undo"];

    #[test]
    fn rust_handlers_have_every_feature_of_the_runtime() {
        assert_eq!(usable(RUNTIME, None), RUNTIME);
    }

    #[test]
    fn handler_processes_have_only_the_features_that_both_sides_name() {
        assert_eq!(usable(RUNTIME, Some(&["undo".into(), "unknown".into()].into())), ["undo"]);
        assert!(usable(RUNTIME, Some(&BTreeSet::new())).is_empty());
    }
}
