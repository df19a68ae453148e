//! Tests of the rules on undos, `finally` and children: each is given a valid history, and then one thing goes wrong.

use super::rule_tests::{id, outcome, run};
use super::suite::clients::{Answer, Cancel};
use super::suite::evidence::Evidence;
use super::suite::records::{Event, Interruption, Outcome, Run, TaskRecord};
use super::suite::rules::{broken_rules, violations};
use super::suite::shapes::Shape;

const NONE: [&str; 0] = [];

/// A task in which each of these runs that returned is recorded, and has its event if its step publishes.
fn history(shape: &str, state: &str, runs: Vec<Run>) -> TaskRecord {
    let (shape, task) = (Shape::named(shape), id(1000 + runs[0].id.as_u128()));
    let mut case = TaskRecord::new(shape, Answer::Accepted(task));
    for run in runs.iter().filter(|run| run.succeeded.is_some()) {
        let error_type = (run.succeeded == Some(false)).then_some("permanent_error");
        let outcome = outcome(&run.step, run.attempt, error_type, Some(run.id.as_u128()));
        let event = Event { id: run.id, task, outcome: outcome.clone() };
        case.events.extend(shape.step(&run.step).unwrap().publishes.then_some(event));
        case.outcomes.push(outcome);
    }
    TaskRecord { stored: vec![(task, state.into())], runs, ..case }
}

fn ran(number: u128, step: &str, saw: &[(&str, u128)]) -> Run {
    run(number, step, 1, saw, true)
}

fn finally(number: u128, task_outcome: &str) -> Run {
    Run { task_outcome: Some(task_outcome.into()), ..ran(number, "finally", &[]) }
}

/// `beside` had not started when `refuse` failed.
fn failed_saga() -> TaskRecord {
    let each = [("each[0]", 1), ("each[1]", 2), ("each[2]", 3)];
    let runs = vec![
        ran(1, "each[0]", &[]),
        ran(2, "each[1]", &[]),
        ran(3, "each[2]", &[]),
        ran(4, "again#1", &each),
        ran(5, "again#2", &each),
        run(6, "refuse", 1, &[("again", 5)], false),
        ran(7, "undo:again#2", &[("again", 5)]),
        ran(8, "undo:again#1", &[("again", 4)]),
        ran(9, "undo:each[0]", &[("each", 1)]),
        ran(10, "undo:each[1]", &[("each", 2)]),
        ran(11, "undo:each[2]", &[("each", 3)]),
        finally(12, "failed"),
    ];
    history("failing_saga", "error", runs)
}

/// It was cancelled while `hang` ran, and that worker confirmed the stop.
fn cancelled_saga() -> TaskRecord {
    let runs = vec![
        ran(21, "first", &[]),
        Run { succeeded: None, ..ran(22, "hang", &[("first", 21)]) },
        Run { saw: [("hang".into(), None)].into(), ..ran(23, "undo:hang", &[]) },
        ran(24, "undo:first", &[("first", 21)]),
        finally(25, "cancelled"),
    ];
    let interruptions = vec![Interruption { step: "hang".into(), attempt: 1, is_lost: false }];
    TaskRecord { cancel: Cancel::Accepted, interruptions, ..history("hung_saga", "cancelled", runs) }
}

fn complete_saga() -> TaskRecord {
    history(
        "saga",
        "complete",
        vec![ran(31, "first", &[]), ran(32, "end", &[("first", 31)]), finally(33, "complete")],
    )
}

/// One child completed, one failed, and the parent then cancelled the third.
fn failed_family() -> TaskRecord {
    let mut case = history(
        "failing_family",
        "error",
        vec![ran(41, "undo:done", &[("done", 32)]), finally(42, "failed")],
    );
    case.outcomes
        .extend([outcome("done", 1, None, Some(32)), outcome("failed", 1, Some("child_failed"), None)]);
    let runs = vec![ran(21, "first", &[]), ran(22, "undo:first", &[("first", 21)]), finally(23, "cancelled")];
    let open = TaskRecord { cancel: Cancel::Possible, ..history("idle_saga", "cancelled", runs) };
    let children = [("done", complete_saga()), ("open", open), ("failed", failed_saga())];
    TaskRecord { children: children.map(|(step, child)| (step.into(), child)).into(), ..case }
}

/// The rules that a valid history breaks after this change.
fn broken(mut case: TaskRecord, change: impl FnOnce(&mut TaskRecord)) -> Vec<&'static str> {
    change(&mut case);
    broken_rules(&case).map(|(name, _)| name).collect()
}

impl TaskRecord {
    fn run_mut(&mut self, step: &str) -> &mut Run {
        self.runs.iter_mut().find(|run| run.step == step).unwrap()
    }

    fn outcome_mut(&mut self, step: &str) -> &mut Outcome {
        self.outcomes.iter_mut().find(|outcome| outcome.step == step).unwrap()
    }

    fn add(&mut self, run: Run) {
        self.outcomes.push(outcome(&run.step, run.attempt, None, Some(run.id.as_u128())));
        self.runs.push(run);
    }

    fn forget(&mut self, step: &str) {
        self.runs.retain(|run| run.step != step);
        self.outcomes.retain(|outcome| outcome.step != step);
    }

    /// Has one step's run last until just after another's has started.
    fn overlap(&mut self, step: &str, next: &str) {
        self.run_mut(step).ended = Some(self.run_mut(next).started + 1);
    }
}

#[test]
fn sound_sagas_and_families_are_no_violations() {
    let cases = vec![failed_saga(), cancelled_saga(), complete_saga(), failed_family()];
    assert_eq!(violations(&Evidence { cases, strays: Vec::new() }), NONE);
    assert_eq!(broken(failed_saga(), |case| case.overlap("undo:each[0]", "undo:each[1]")), NONE);
    assert_eq!(broken(failed_saga(), |case| case.cancel = Cancel::Accepted), NONE);
}

#[test]
fn a_task_that_hangs_or_ends_against_its_cancel_is_found() {
    assert_eq!(broken(complete_saga(), |case| case.cancel = Cancel::Possible), NONE);
    assert_eq!(broken(complete_saga(), |case| case.cancel = Cancel::Accepted), ["stuck"]);
    assert!(broken(failed_saga(), |case| case.stored[0].1 = "cancelled".into()).contains(&"stuck"));
    assert!(broken(failed_saga(), |case| case.stored[0].1 = "steps_in_process".into()).contains(&"stuck"));
    assert_eq!(broken(failed_family(), |case| case.forget("failed")), ["stuck"]);
}

#[test]
fn a_step_instance_round_or_child_that_took_effect_and_is_not_undone_is_found() {
    assert_eq!(broken(cancelled_saga(), |case| case.forget("undo:first")), ["not undone"]);
    assert_eq!(broken(cancelled_saga(), |case| case.forget("undo:hang")), ["not undone"]);
    assert_eq!(broken(failed_saga(), |case| case.forget("undo:each[1]")), ["not undone"]);
    assert_eq!(broken(failed_saga(), |case| case.forget("undo:again#1")), ["not undone"]);
    assert_eq!(broken(failed_family(), |case| case.forget("undo:done")), ["not undone"]);
}

#[test]
fn an_undo_of_a_step_that_had_no_effect_or_of_a_complete_task_is_found() {
    let undo = Run {
        saw: [("refuse".into(), None)].into(),
        started: 66,
        ended: Some(67),
        ..ran(13, "undo:refuse", &[])
    };
    assert_eq!(broken(failed_saga(), |case| case.add(undo)), ["undone needlessly"]);
    let undo = Run { started: 326, ended: Some(327), ..ran(34, "undo:end", &[("end", 32)]) };
    assert_eq!(broken(complete_saga(), |case| case.add(undo)), ["undone needlessly"]);
}

#[test]
fn an_undo_that_is_not_given_the_result_of_its_own_instance_is_found() {
    for given in [Some(id(1)), None] {
        let change =
            |case: &mut TaskRecord| _ = case.run_mut("undo:each[1]").saw.insert("each".into(), given);
        assert_eq!(broken(failed_saga(), change), ["undone blindly"]);
    }
}

#[test]
fn an_undo_that_starts_before_a_dependent_or_a_later_round_is_undone_is_found() {
    assert_eq!(broken(cancelled_saga(), |case| case.overlap("undo:hang", "undo:first")), ["undone early"]);
    assert_eq!(broken(failed_saga(), |case| case.overlap("undo:again#2", "undo:again#1")), ["undone early"]);
    assert_eq!(broken(failed_saga(), |case| case.overlap("undo:again#1", "undo:each[0]")), ["undone early"]);
}

#[test]
fn an_undo_that_races_with_its_step_is_found_unless_that_worker_was_taken_for_dead() {
    assert_eq!(broken(cancelled_saga(), |case| case.overlap("hang", "undo:hang")), ["undone early"]);
    let never_stopped = |case: &mut TaskRecord| case.run_mut("hang").ended = None;
    assert_eq!(broken(cancelled_saga(), never_stopped), ["undone early", "wrong finally"]);

    let mut lost = cancelled_saga();
    lost.interruptions[0].is_lost = true;
    assert_eq!(broken(lost, never_stopped), NONE);
}

#[test]
fn a_finally_that_is_missing_repeated_early_or_misinformed_is_found() {
    assert_eq!(broken(complete_saga(), |case| case.forget("finally")), ["wrong finally"]);
    assert_eq!(broken(failed_saga(), |case| case.forget("finally")), ["wrong finally"]);
    assert_eq!(
        broken(failed_saga(), |case| case.add(Run { attempt: 2, ..finally(13, "failed") })),
        ["recorded twice"]
    );
    assert_eq!(broken(failed_saga(), |case| case.runs.push(finally(13, "failed"))), ["unrecorded run"]);
    assert_eq!(broken(failed_saga(), |case| case.overlap("undo:each[0]", "finally")), ["wrong finally"]);
    assert_eq!(
        broken(failed_saga(), |case| *case.run_mut("finally") = finally(12, "complete")),
        ["wrong finally"]
    );
}

#[test]
fn a_step_with_two_children_or_an_outcome_and_none_is_found() {
    assert_eq!(
        broken(failed_family(), |case| case.children.push(case.children[1].clone())),
        ["not one child"]
    );
    assert_eq!(broken(failed_family(), |case| _ = case.children.remove(2)), ["not one child"]);
    assert_eq!(broken(failed_family(), |case| _ = case.children.remove(1)), NONE, "it never started");
}

#[test]
fn a_child_that_is_open_uncollected_or_mistaken_for_another_is_found() {
    assert_eq!(broken(failed_family(), |case| case.children[1].1.stored[0].1 = "pending".into()), ["orphan"]);
    assert!(broken(failed_family(), |case| case.forget("done")).contains(&"orphan"));
    assert!(broken(failed_family(), |case| case.outcome_mut("done").run = Some(id(31))).contains(&"orphan"));

    let outlives_its_parent = |case: &mut TaskRecord| case.children[1].1.run_mut("finally").ended = Some(999);
    assert_eq!(broken(failed_family(), outlives_its_parent), ["undone early", "wrong finally"]);
}

#[test]
fn a_child_is_held_to_every_rule() {
    let mut family = failed_family();
    family.children[2].1.forget("undo:each[0]");
    let found = violations(&Evidence { cases: vec![family], strays: Vec::new() });
    assert_eq!(found, ["not undone: task 0 (failing_saga): each[0] took effect"]);
}

#[test]
fn a_signal_that_was_sent_to_another_key_is_found() {
    let runs = vec![ran(1, "first", &[]), ran(3, "end", &[("paid", 2)]), finally(4, "complete")];
    let mut case = TaskRecord { signal: Some(id(2)), ..history("keyed_saga", "complete", runs) };
    case.outcomes.push(outcome("paid", 1, None, Some(2)));
    assert_eq!(broken(case.clone(), |_| {}), NONE);
    assert_eq!(broken(case, |case| case.signal = Some(id(9))), ["stale result"]);
}
