//! Tests of the rules themselves: each is given a valid history, and then the same with one thing wrong.

use uuid::Uuid;

use super::suite::clients::Answer;
use super::suite::evidence::Evidence;
use super::suite::records::{Event, Outcome, Run, TaskRecord};
use super::suite::rules::{broken_rules, violations};
use super::suite::shapes::Shape;

const TASK: Uuid = Uuid::from_u128(100);

pub(super) fn id(number: u128) -> Uuid {
    Uuid::from_u128(number)
}

/// It starts and ends before any run with a higher number.
pub(super) fn run(number: u128, step: &str, attempt: i32, saw: &[(&str, u128)], succeeded: bool) -> Run {
    let saw = saw.iter().map(|(step, run)| (step.to_string(), Some(id(*run)))).collect();
    let (step, succeeded, started) = (step.into(), Some(succeeded), 10 * number as usize);
    let ended = Some(started + 5);
    Run { id: id(number), task: TASK, step, attempt, saw, task_outcome: None, succeeded, started, ended }
}

pub(super) fn outcome(step: &str, attempt: i32, error_type: Option<&str>, run: Option<u128>) -> Outcome {
    Outcome { step: step.into(), attempt, error_type: error_type.map(Into::into), run: run.map(id) }
}

/// The first step's worker froze, and its late result was refused. The last step failed once, and the event
/// of its success was delivered twice.
fn sound() -> TaskRecord {
    let runs = vec![
        run(1, "first", 1, &[], true),
        run(2, "first", 2, &[], true),
        run(3, "second", 1, &[("first", 2)], true),
        run(4, "end", 1, &[("first", 2), ("second", 3)], false),
        run(5, "end", 2, &[("first", 2), ("second", 3)], true),
    ];
    let outcomes = vec![
        outcome("first", 1, Some("worker_lost"), None),
        outcome("first", 2, None, Some(2)),
        outcome("second", 1, None, Some(3)),
        outcome("end", 1, Some("retryable_error"), Some(4)),
        outcome("end", 2, None, Some(5)),
    ];
    let events =
        [3, 4, 4].map(|at| Event { id: id(at as u128), task: TASK, outcome: outcomes[at].clone() }).into();
    let (shape, stored) = (Shape::named("chain"), vec![(TASK, "complete".into())]);
    TaskRecord { stored, runs, outcomes, events, ..TaskRecord::new(shape, Answer::Accepted(TASK)) }
}

/// The rules that the valid history breaks after this change.
fn broken_by(change: impl FnOnce(&mut TaskRecord)) -> Vec<&'static str> {
    let mut case = sound();
    change(&mut case);
    broken_rules(&case).map(|(name, _)| name).collect()
}

#[test]
fn reruns_refused_results_copies_of_events_and_lost_replies_are_no_violations() {
    assert_eq!(broken_by(|_| {}), [""; 0]);
    assert_eq!(broken_by(|case| case.answer = Answer::Duplicate { of: TASK, doubted: true }), [""; 0]);
    assert_eq!(broken_by(|case| case.runs[0].succeeded = None), [""; 0]);
}

#[test]
fn a_task_that_is_missing_doubled_or_stored_against_a_refusal_is_found() {
    assert_eq!(broken_by(|case| case.stored.clear()), ["lost"]);
    assert_eq!(broken_by(|case| case.answer = Answer::Accepted(id(101))), ["lost"]);
    assert_eq!(broken_by(|case| case.stored.push((id(101), "complete".into()))), ["lost"]);
    assert_eq!(broken_by(|case| case.answer = Answer::Duplicate { of: TASK, doubted: false }), ["lost"]);
    assert_eq!(broken_by(|case| case.answer = Answer::Duplicate { of: id(101), doubted: true }), ["lost"]);
    assert_eq!(violations(&Evidence { cases: vec![sound()], strays: vec![id(101)] }).len(), 1);
}

#[test]
fn a_task_that_does_not_finish_or_skips_a_step_is_found() {
    assert_eq!(broken_by(|case| case.stored[0].1 = "steps_in_process".into()), ["stuck"]);
    assert_eq!(broken_by(|case| case.open_rows = 1), ["stuck"]);
    let never_retried = |case: &mut TaskRecord| {
        case.runs.pop();
        case.outcomes.pop();
        case.events.truncate(1);
    };
    assert_eq!(broken_by(never_retried), ["stuck"]);
}

#[test]
fn a_second_outcome_of_an_attempt_or_result_of_a_step_is_found() {
    assert_eq!(broken_by(|case| case.outcomes.push(case.outcomes[0].clone())), ["recorded twice"]);
    let both_results = |case: &mut TaskRecord| {
        case.outcomes.remove(0);
        case.outcomes.push(outcome("first", 1, None, Some(1)));
    };
    assert_eq!(broken_by(both_results), ["recorded twice"]);
}

#[test]
fn an_outcome_that_its_attempt_did_not_return_is_found() {
    let late_result_taken = |case: &mut TaskRecord| {
        case.outcomes[1].run = Some(id(1));
        case.runs[2].saw.insert("first".into(), Some(id(1)));
    };
    assert_eq!(broken_by(late_result_taken), ["stale result"]);
    assert_eq!(broken_by(|case| case.runs[1].succeeded = None), ["stale result"]);
    assert_eq!(broken_by(|case| case.runs[1].succeeded = Some(false)), ["stale result"]);
    assert_eq!(broken_by(|case| _ = case.runs.remove(1)), ["stale result"]);
    assert_eq!(
        broken_by(|case| case.outcomes[0].error_type = Some("unstorable_result".into())),
        ["stale result"]
    );
}

#[test]
fn a_run_that_was_not_an_attempt_of_its_own_is_found() {
    assert_eq!(broken_by(|case| case.runs.push(run(6, "first", 2, &[], true))), ["unrecorded run"]);
    assert_eq!(broken_by(|case| case.runs.push(run(6, "first", 3, &[], true))), ["unrecorded run"]);
}

#[test]
fn a_step_that_did_not_see_the_recorded_result_of_its_dependency_is_found() {
    assert_eq!(broken_by(|case| case.runs[2].saw.clear()), ["started early"]);
    assert_eq!(broken_by(|case| _ = case.runs[2].saw.insert("first".into(), Some(id(1)))), ["started early"]);
    let unchosen = |case: &mut TaskRecord| {
        case.shape = Shape::named("decision");
        case.runs = vec![run(1, "untaken", 1, &[], true)];
    };
    assert!(broken_by(unchosen).contains(&"started early"));
}

#[test]
fn an_event_that_is_missing_untrue_or_renamed_is_found() {
    assert_eq!(broken_by(|case| _ = case.events.remove(0)), ["wrong events"]);
    assert_eq!(broken_by(|case| case.events[2].outcome.run = Some(id(9))), ["wrong events"]);
    assert_eq!(broken_by(|case| case.events[2].id = id(9)), ["wrong events"]);
    assert_eq!(broken_by(|case| case.events[0].id = case.events[1].id), ["wrong events"]);
}
