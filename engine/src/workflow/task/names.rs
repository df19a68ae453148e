//! How a step's instances and rounds stand to it, and what they are called.

use super::ids::StepId;
use crate::template::{CompiledStep, Revision, Role};

/// Whether this is what runs the handler, and not a step or an instance that stands for several which do.
pub(crate) fn does_the_work(revision: &Revision, id: StepId) -> bool {
    let CompiledStep { flow, batch, role, .. } = revision.step(id.index());
    let has_instances = flow.for_each.is_some() || batch.is_some();
    matches!(role, Role::Undo(_))
        || (has_instances == id.position().is_some() && flow.repeat.is_some() == (id.round() > 0))
}

/// The step, instance or round that this one undoes, if it is an undo.
pub(crate) fn undone_by(revision: &Revision, id: StepId) -> Option<StepId> {
    if let Role::Undo(index) = revision.step(id.index()).role { Some(id.of_step(index)) } else { None }
}

pub(crate) fn instance_name(worker: &CompiledStep, batch_id: &str) -> String {
    format!("{}_{batch_id}", worker.name)
}

/// `ship`, `rooms[2]`, `poll#3`, `poll[2]#3`, or for an instance of a batch worker, `rows_007`.
pub(crate) fn step_name(revision: &Revision, id: StepId, batch_id: Option<&str>) -> String {
    let definition = revision.step(id.index());
    let name = match (batch_id.filter(|_| definition.batch.is_some()), id.position()) {
        (Some(batch_id), _) => instance_name(definition, batch_id),
        (None, Some(position)) => format!("{}[{position}]", definition.name),
        (None, None) => definition.name.clone(),
    };
    if id.round() > 0 { format!("{name}#{}", id.round()) } else { name }
}

/// The inverse of [`step_name`], except for the instances of batch workers.
pub(crate) fn step_named(revision: &Revision, name: &str) -> Option<StepId> {
    if let Some(index) = revision.find(name) {
        return Some(index.into());
    }
    if let Some((rest, position)) = name.strip_suffix(']').and_then(|name| name.rsplit_once('[')) {
        let index = revision.find(rest).filter(|index| revision.step(*index).batch.is_none())?;
        return Some(StepId::instance(
            index,
            position.parse::<u16>().ok().filter(|it| *it < u16::MAX)?.into(),
        ));
    }
    let (rest, round) =
        name.rsplit_once('#').filter(|(rest, _)| revision.find(rest).is_some() || rest.ends_with(']'))?;
    Some(step_named(revision, rest)?.in_round(round.parse::<u16>().ok()?.into()))
}
