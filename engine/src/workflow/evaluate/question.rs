//! Which expressions a step waits for, and what their values must be.

use serde_json::value::RawValue;

use super::bound::type_of;
use crate::template::{JsonTemplate, Revision, StepIndex};
use crate::workflow::task::{Payload, StepId, does_the_work};

const MAX_ITEMS: usize = 50_000;

/// A field that holds expressions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Question {
    When(StepIndex),
    ForEach(StepIndex),
    /// Or the template's `output`, if that is the step's role.
    Input(StepIndex),
    Until(StepIndex),
}

impl Question {
    /// Those that a step answers before it starts, in order.
    pub(crate) fn before(revision: &Revision, id: StepId) -> impl Iterator<Item = Self> {
        let (index, is_whole) = (id.index(), id == id.index().into());
        // A batch worker is never ready itself, so each of its instances asks.
        let asks_when = is_whole || revision.step(index).batch.is_some();
        let questions = [
            (Self::When(index), asks_when),
            (Self::ForEach(index), is_whole),
            (Self::Input(index), does_the_work(revision, id)),
        ];
        questions
            .into_iter()
            .filter(|(question, asks)| *asks && question.template(revision).is_some())
            .map(|it| it.0)
    }

    pub(crate) fn template(self, revision: &Revision) -> Option<&JsonTemplate> {
        let flow = |index| &revision.step(index).flow;
        match self {
            Self::When(index) => flow(index).when.as_ref(),
            Self::ForEach(index) => flow(index).for_each.as_ref(),
            Self::Input(index) => flow(index).input.as_ref(),
            Self::Until(index) => flow(index).repeat.as_ref().map(|repeat| &repeat.until),
        }
    }
}

/// Whether the step must be evaluated before it starts.
pub(crate) fn is_evaluated(revision: &Revision, id: StepId) -> bool {
    Question::before(revision, id).next().is_some()
        || (revision.step(id.index()).has_late_settings && does_the_work(revision, id))
}

// The errors below complete a sentence about the expression.

pub(crate) fn as_condition(value: &Payload) -> Result<bool, String> {
    value
        .as_str()
        .parse()
        .map_err(|_| format!("gives {}, and must give true or false", type_of(value.as_raw())))
}

pub(crate) fn as_items(value: &Payload) -> Result<Vec<Payload>, String> {
    let items: Vec<&RawValue> = serde_json::from_str(value.as_str())
        .map_err(|_| format!("gives {}, and must give a list", type_of(value.as_raw())))?;
    if items.len() > MAX_ITEMS {
        let count = items.len();
        return Err(format!("gives {count} items, and the limit is {MAX_ITEMS}; give each instance several"));
    }
    Ok(items.into_iter().map(|item| Payload::stored(item.to_owned())).collect())
}
