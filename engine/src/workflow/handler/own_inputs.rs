//! The settings and the inputs that one instance, round or undo is given.

use serde::Serialize;

use super::ancestors::instance_inputs;
use crate::template::Revision;
use crate::workflow::evaluate::overlay;
use crate::workflow::task::{Payload, StepId, step_name, undone_by};

/// What was stored for a step.
#[derive(Default)]
pub(crate) struct OwnData {
    /// An instance's item or cursor.
    pub item: Option<Payload>,
    /// The value of its `input`.
    pub input: Option<Payload>,
}

pub(crate) struct OwnInputs {
    pub name: String,
    /// `None` if they are the template's `initialization`.
    pub settings: Option<Payload>,
    /// `None` if they are the settings.
    pub inputs: Option<Payload>,
}

impl OwnInputs {
    /// For an undo, `undone` is the data of the step that it undoes.
    pub(crate) fn of(revision: &Revision, id: StepId, own: &OwnData, undone: &OwnData) -> Self {
        #[derive(Serialize)]
        struct Item<'a> {
            item: &'a Payload,
            index: u32,
        }
        let step = revision.step(id.index());
        let inherited =
            undone_by(revision, id).filter(|_| !step.callable.starts_with("builtin.")).map(|undone_id| {
                let Self { settings, inputs, .. } =
                    Self::of(revision, undone_id, undone, &OwnData::default());
                inputs
                    .or(settings)
                    .unwrap_or_else(|| Payload::of(&revision.step(undone_id.index()).initialization))
            });
        let item = own.item.as_ref().zip(id.position()).filter(|_| step.batch.is_none());
        let item = item.map(|(item, index)| Payload::of(&Item { item, index }));
        let layers = [inherited.as_ref().map(Payload::as_str), Some(step.initialization.get())];
        let layers =
            layers.into_iter().chain([&item, &own.input].map(|json| json.as_ref().map(Payload::as_str)));
        let has_own = inherited.is_some() || item.is_some() || own.input.is_some();
        let settings = has_own.then(|| Payload::of(&overlay(layers.flatten())));

        let given = settings.as_ref().map_or(step.initialization.get(), Payload::as_str);
        let (name, inputs) =
            own.item.as_ref().and_then(|cursor| instance_inputs(step, given, cursor)).unzip();
        Self { name: name.unwrap_or_else(|| step_name(revision, id, None)), settings, inputs }
    }
}
