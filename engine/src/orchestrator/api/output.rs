use std::collections::BTreeMap;

use crate::orchestrator::cache::InputReader;
use crate::store::{Error, InputKey, StoredInput};
use crate::template::{Revision, Role, StepIndex};
use crate::workflow::{Payload, TaskId};

/// A completed task's result: its template's `output`, or else the results of the steps that nothing depends on, by
/// name. `None` if those come to more than `max_bytes`.
pub(crate) async fn output_of(
    inputs: &InputReader,
    task: TaskId,
    revision: &Revision,
    max_bytes: usize,
) -> Result<Option<Payload>, Error> {
    if let Some(step) = revision.output_step() {
        return Ok(Some(
            inputs.json(InputKey::Result(task, step.into())).await?.unwrap_or_else(Payload::null),
        ));
    }
    let (names, keys): (Vec<_>, Vec<_>) = (last_steps(revision).into_iter())
        .map(|step| (&revision.step(step).name, InputKey::result_of(revision, task, step.into())))
        .unzip();
    let (mut results, mut bytes) = (BTreeMap::new(), 0);
    for (position, name) in names.into_iter().enumerate() {
        let result = match inputs.get(keys[position], || keys[position..].to_vec()).await? {
            StoredInput::Absent(state) if !state.is_some_and(|state| state.exists()) => continue,
            stored => stored.into_json(),
        };
        bytes += name.len() + result.as_ref().map_or(0, Payload::size);
        if bytes > max_bytes {
            return Ok(None);
        }
        results.insert(name, result);
    }
    Ok(Some(Payload::of(&results)))
}

/// The main steps that nothing depends on.
pub(super) fn last_steps(revision: &Revision) -> Vec<StepIndex> {
    let last =
        (0..).zip(revision.steps()).filter(|(_, step)| step.role == Role::Main && step.dependents.is_empty());
    last.map(|(index, _)| StepIndex(index)).collect()
}
