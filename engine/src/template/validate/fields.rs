//! Finds where each step was written.

use crate::template::read::Field;

/// The items under `steps`, in a template or in an environment.
pub(super) fn step_fields<'a>(parent: &Field<'a>) -> impl Iterator<Item = Field<'a>> + use<'a> {
    parent.at(&["steps"]).items().map(Field::into_step)
}

/// A template's `steps`, and then its `finally`.
pub(super) fn written_step_fields<'a>(template: &Field<'a>) -> impl Iterator<Item = Field<'a>> + use<'a> {
    step_fields(template).chain(template.at(&["finally"]).items().map(Field::into_step))
}
