//! Status conditions. Status rules return a [`ConditionState`], and [`build`] adds the time and generation.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use k8s_openapi::jiff::Timestamp;

pub(crate) const READY: &str = "Ready";

/// The summary condition of a TaskRun, in place of `Ready`.
pub(crate) const COMPLETE: &str = "Complete";

/// The only reason for which a false summary condition is a Normal event, not a Warning.
pub(crate) const PROGRESSING: &str = "Progressing";

/// Kubernetes' limit for the message of a condition.
const MAX_MESSAGE_BYTES: usize = 32_768;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ConditionState {
    /// `None` means `Unknown`.
    pub status: Option<bool>,
    pub reason: String,
    pub message: String,
}

impl ConditionState {
    pub(crate) fn yes(reason: &str, message: impl Into<String>) -> Self {
        Self { status: Some(true), reason: reason.into(), message: message.into() }
    }

    pub(crate) fn no(reason: &str, message: impl Into<String>) -> Self {
        Self { status: Some(false), reason: reason.into(), message: message.into() }
    }

    pub(crate) fn unknown(reason: &str, message: impl Into<String>) -> Self {
        Self { status: None, reason: reason.into(), message: message.into() }
    }

    /// Returns `self` if all of `requirements` are true. Otherwise it is false, with the reason and message
    /// of the first one that is not.
    pub(crate) fn requiring<'a>(self, requirements: impl IntoIterator<Item = &'a Self>) -> Self {
        let unmet = requirements.into_iter().find(|requirement| requirement.status != Some(true));
        unmet.map_or(self, |unmet| Self::no(&unmet.reason, &unmet.message))
    }
}

/// A condition whose status is the same as in `previous` keeps its `lastTransitionTime`.
pub(crate) fn build<'a>(
    states: impl IntoIterator<Item = (&'a str, ConditionState)>,
    previous: &[Condition],
    generation: i64,
    now: Timestamp,
) -> Vec<Condition> {
    let condition = |(type_, state): (&str, ConditionState)| {
        let status = match state.status {
            Some(true) => "True",
            Some(false) => "False",
            None => "Unknown",
        };
        let unchanged = find(previous, type_).filter(|before| before.status == status);
        Condition {
            type_: type_.into(),
            status: status.into(),
            reason: state.reason,
            message: truncate(&state.message, MAX_MESSAGE_BYTES),
            observed_generation: Some(generation),
            last_transition_time: unchanged.map_or(Time(now), |before| before.last_transition_time.clone()),
        }
    };
    states.into_iter().map(condition).collect()
}

pub(crate) fn find<'a>(conditions: &'a [Condition], type_: &str) -> Option<&'a Condition> {
    conditions.iter().find(|condition| condition.type_ == type_)
}

pub(crate) fn is_true(conditions: &[Condition], type_: &str) -> bool {
    find(conditions, type_).is_some_and(|condition| condition.status == "True")
}

pub(crate) fn truncate(text: &str, max_bytes: usize) -> String {
    if text.len() <= max_bytes {
        return text.to_owned();
    }
    format!("{}...", &text[..text.floor_char_boundary(max_bytes - 3)])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ready_at(second: i64, state: ConditionState, previous: &[Condition]) -> Vec<Condition> {
        build([(READY, state)], previous, 1, Timestamp::from_second(second).unwrap())
    }

    #[test]
    fn the_transition_time_moves_only_with_the_status() {
        let first = ready_at(1, ConditionState::no("One", "one"), &[]);
        let reworded = ready_at(2, ConditionState::no("Two", "two"), &first);
        let healed = ready_at(3, ConditionState::yes("Fine", "fine"), &reworded);

        assert_eq!(reworded[0].last_transition_time.0.as_second(), 1);
        assert_eq!(healed[0].last_transition_time.0.as_second(), 3);
    }

    #[test]
    fn a_summary_takes_the_reason_of_the_first_unmet_requirement() {
        let requirements =
            [ConditionState::yes("A", "a"), ConditionState::unknown("B", "b"), ConditionState::no("C", "c")];
        assert_eq!(ConditionState::yes("All", "all").requiring(&requirements), ConditionState::no("B", "b"));
    }

    #[test]
    fn long_text_is_cut_between_characters() {
        assert_eq!(truncate("ééééé", 8), "éé...");
    }
}
