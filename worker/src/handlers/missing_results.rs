//! Explains why an ancestor's result is not there. `docs/pipe-protocol.md` has the same rules for the SDKs.

use tasker_protocol::v1::MissingResults;

use crate::Failure;

/// Why there is no result for this name, if it is an ancestor's.
pub(crate) fn of_step(missing: &[MissingResults], step: &str) -> Option<Failure> {
    let entry = missing.iter().find(|entry| entry.path.is_empty() && lists(entry, step))?;
    Some(failure(entry, step))
}

/// Why the results whose names begin with `prefix` may not be all of them.
pub(super) fn of_prefix(missing: &[MissingResults], prefix: &str, found_any: bool) -> Option<Failure> {
    let could_match = |pattern: &&String| match pattern.strip_suffix('*') {
        Some("") => !found_any,
        Some(start) => start.starts_with(prefix) || prefix.starts_with(start),
        None => pattern.starts_with(prefix),
    };
    let mut withheld = missing.iter().filter(|entry| entry.withheld && entry.path.is_empty());
    withheld.find_map(|entry| {
        let pattern = entry.steps.iter().find(could_match)?;
        Some(failure(entry, &if pattern == "*" { format!("{prefix}*") } else { pattern.clone() }))
    })
}

/// The path of a list that was emptied in this step's result, and the failure for reading it.
pub(super) fn emptied_list<'a>(missing: &'a [MissingResults], step: &str) -> Option<(&'a [String], Failure)> {
    let entry = missing.iter().find(|entry| !entry.path.is_empty() && lists(entry, step))?;
    Some((&entry.path, failure(entry, step)))
}

/// The failure for reading `path` in this step's result, if that is in an emptied list.
pub(crate) fn list_at(missing: &[MissingResults], step: &str, path: &[&str]) -> Option<Failure> {
    let (list, failure) = emptied_list(missing, step)?;
    path.get(..list.len()).is_some_and(|start| start == list).then_some(failure)
}

fn lists(entry: &MissingResults, step: &str) -> bool {
    let matches =
        |pattern: &String| pattern.strip_suffix('*').map_or(pattern == step, |start| step.starts_with(start));
    entry.steps.iter().any(matches)
}

fn failure(entry: &MissingResults, step: &str) -> Failure {
    let error_type = if entry.withheld { "result_withheld" } else { "validation_error" };
    Failure::permanent(format!("step {step:?} {}", entry.reason)).with_type(error_type)
}
