//! Status rules decide on verdicts, which know no time. Only here do they become conditions.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use k8s_openapi::jiff::Timestamp;

pub(crate) const READY: &str = "Ready";

/// Kubernetes' limit for the message of a condition.
const MAX_MESSAGE_BYTES: usize = 32_768;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Verdict {
    /// `None` if it cannot be told.
    pub holds: Option<bool>,
    pub reason: String,
    pub message: String,
}

impl Verdict {
    pub(crate) fn yes(reason: &str, message: impl Into<String>) -> Self {
        Self { holds: Some(true), reason: reason.into(), message: message.into() }
    }

    pub(crate) fn no(reason: &str, message: impl Into<String>) -> Self {
        Self { holds: Some(false), reason: reason.into(), message: message.into() }
    }

    pub(crate) fn unknown(reason: &str, message: impl Into<String>) -> Self {
        Self { holds: None, reason: reason.into(), message: message.into() }
    }

    /// `self` if all of `needs` hold. Otherwise no, for the reason of the first that does not.
    pub(crate) fn provided<'a>(self, needs: impl IntoIterator<Item = &'a Self>) -> Self {
        let unmet = needs.into_iter().find(|need| need.holds != Some(true));
        unmet.map_or(self, |unmet| Self::no(&unmet.reason, &unmet.message))
    }
}

/// A condition whose status is the same as in `previous` keeps its `lastTransitionTime`.
pub(crate) fn conditions<'a>(
    verdicts: impl IntoIterator<Item = (&'a str, Verdict)>,
    previous: &[Condition],
    generation: i64,
    now: Timestamp,
) -> Vec<Condition> {
    let condition = |(type_, verdict): (&str, Verdict)| {
        let status = match verdict.holds {
            Some(true) => "True",
            Some(false) => "False",
            None => "Unknown",
        };
        let unchanged = find(previous, type_).filter(|before| before.status == status);
        Condition {
            type_: type_.into(),
            status: status.into(),
            reason: verdict.reason,
            message: shortened(&verdict.message, MAX_MESSAGE_BYTES),
            observed_generation: Some(generation),
            last_transition_time: unchanged.map_or(Time(now), |before| before.last_transition_time.clone()),
        }
    };
    verdicts.into_iter().map(condition).collect()
}

pub(crate) fn find<'a>(conditions: &'a [Condition], type_: &str) -> Option<&'a Condition> {
    conditions.iter().find(|condition| condition.type_ == type_)
}

pub(crate) fn is_true(conditions: &[Condition], type_: &str) -> bool {
    find(conditions, type_).is_some_and(|condition| condition.status == "True")
}

pub(crate) fn shortened(text: &str, max_bytes: usize) -> String {
    if text.len() <= max_bytes {
        return text.to_owned();
    }
    format!("{}...", &text[..text.floor_char_boundary(max_bytes - 3)])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ready_at(second: i64, verdict: Verdict, previous: &[Condition]) -> Vec<Condition> {
        conditions([(READY, verdict)], previous, 1, Timestamp::from_second(second).unwrap())
    }

    #[test]
    fn the_transition_time_moves_only_with_the_status() {
        let first = ready_at(1, Verdict::no("One", "one"), &[]);
        let reworded = ready_at(2, Verdict::no("Two", "two"), &first);
        let healed = ready_at(3, Verdict::yes("Fine", "fine"), &reworded);

        assert_eq!(reworded[0].last_transition_time.0.as_second(), 1);
        assert_eq!(healed[0].last_transition_time.0.as_second(), 3);
    }

    #[test]
    fn a_summary_takes_the_reason_of_the_first_unmet_need() {
        let needs = [Verdict::yes("A", "a"), Verdict::unknown("B", "b"), Verdict::no("C", "c")];
        assert_eq!(Verdict::yes("All", "all").provided(&needs), Verdict::no("B", "b"));
    }

    #[test]
    fn long_text_is_cut_between_characters() {
        assert_eq!(shortened("ééééé", 8), "éé...");
    }
}
