//! The promises of `docs/guarantees.md`, as pure functions of the evidence. None relies on a clock.

use super::clients::{Answer, Cancel};
use super::evidence::Evidence;
use super::records::{Outcome, Run, TaskRecord};
use super::shapes::Role;
use super::workflow_rules::WORKFLOW_RULES;

/// Returns the first thing that it finds wrong.
pub(super) type Rule = fn(&TaskRecord) -> Option<String>;

const RULES: [(&str, Rule); 7] = [
    ("lost", lost),
    ("stuck", stuck),
    ("recorded twice", recorded_twice),
    ("stale result", stale_result),
    ("unrecorded run", unrecorded_run),
    ("started early", started_early),
    ("wrong events", wrong_events),
];

pub(crate) fn violations(Evidence { cases, strays }: &Evidence) -> Vec<String> {
    let mut found: Vec<_> =
        strays.iter().map(|task| format!("lost: task {task} left traces, and is not stored")).collect();
    for (number, case) in cases.iter().enumerate() {
        for task in case.family() {
            let told = |(rule, detail)| format!("{rule}: task {number} ({}): {detail}", task.shape.name);
            found.extend(broken_rules(task).map(told));
        }
    }
    found
}

/// The name of each rule that this one task breaks, and how.
pub(crate) fn broken_rules(task: &TaskRecord) -> impl Iterator<Item = (&'static str, String)> {
    RULES.into_iter().chain(WORKFLOW_RULES).filter_map(|(name, rule)| Some((name, rule(task)?)))
}

/// A planned task is stored once, with the id that its client was given.
fn lost(TaskRecord { answer, stored, .. }: &TaskRecord) -> Option<String> {
    let is_true = match (answer, &stored[..]) {
        (Answer::Accepted(told), [(id, _)]) => told == id,
        (Answer::Duplicate { of, doubted }, [(id, _)]) => of == id && *doubted,
        _ => false,
    };
    (!is_true).then(|| format!("the client was told {answer:?}, and the database has {stored:?}"))
}

/// The task and each of its steps end in the state that its shape expects, or else as a cancel left them.
fn stuck(case: &TaskRecord) -> Option<String> {
    let is_expected = |state: &str| match case.cancel {
        Cancel::None => state == case.shape.final_state(),
        Cancel::Possible => state == case.shape.final_state() || state == "cancelled",
        // A task that had failed already stays so.
        Cancel::Accepted => state == "cancelled" || (state, case.shape.final_state()) == ("error", "error"),
    };
    if let Some((id, state)) = case.stored.iter().find(|(_, state)| !is_expected(state)) {
        return Some(format!("task {id} is {state}, and its cancel {:?}", case.cancel));
    }
    if case.open_rows > 0 {
        return Some(format!("it still has {} rows of open steps", case.open_rows));
    }
    let is_final =
        |it: &Outcome| matches!(it.error_type.as_deref(), Some("permanent_error" | "child_failed"));
    if case.state() == "error" && !case.outcomes.iter().any(is_final) {
        return Some("it has failed, and none of its steps has".into());
    }
    case.shape.steps.iter().filter(|_| !case.has_unwound()).find_map(|step| {
        let last = case.last_outcome_of(&step.name);
        let is_right = match step.role {
            Role::Undoes | Role::Finalizes => true,
            Role::IsNotReached => last.is_none(),
            Role::Refuses => last.is_some_and(is_final),
            _ => last.is_some_and(Outcome::succeeded),
        };
        (!is_right).then(|| format!("step {} ended with {last:?}", step.name))
    })
}

/// An attempt has one outcome, and a step one result.
fn recorded_twice(case: &TaskRecord) -> Option<String> {
    let clash = |a: &Outcome, b: &Outcome| {
        a.step == b.step && (a.attempt == b.attempt || (a.succeeded() && b.succeeded()))
    };
    first_pair(&case.outcomes, clash).map(|(a, b)| format!("{a:?} and {b:?}"))
}

/// An outcome is what the handler returned on that very attempt, unless the worker was lost or the step waits.
fn stale_result(case: &TaskRecord) -> Option<String> {
    case.outcomes.iter().find_map(|outcome| {
        let run = case.runs.iter().find(|run| Some(run.id) == outcome.run);
        let is_true = match (case.shape.step(&outcome.step).map(|step| step.role), run) {
            (Some(Role::Sleeps), _) => outcome.succeeded(),
            (Some(Role::AwaitsKey), _) => outcome.succeeded() && outcome.run == case.signal,
            // The rule on orphans compares it with the child.
            (Some(Role::Starts(_) | Role::StartsEach(_)), _) => true,
            (_, Some(run)) => {
                (&run.step, run.attempt, run.succeeded)
                    == (&outcome.step, outcome.attempt, Some(outcome.succeeded()))
            }
            (_, None) => outcome.error_type.as_deref() == Some("worker_lost"),
        };
        (!is_true).then(|| format!("the database has {outcome:?}, and the handlers logged {run:?}"))
    })
}

/// Each run of a handler is an attempt of its own, and the database knows of it.
fn unrecorded_run(case: &TaskRecord) -> Option<String> {
    if let Some((a, b)) = first_pair(&case.runs, |a, b| (&a.step, a.attempt) == (&b.step, b.attempt)) {
        return Some(format!("one attempt ran twice: {a:?} and {b:?}"));
    }
    let is_known = |run: &&Run| {
        case.outcomes_of(&run.step).any(|outcome| outcome.attempt == run.attempt)
            || case.interruption_of(run).is_some()
    };
    case.runs.iter().find(|run| !is_known(run)).map(|run| format!("no outcome was recorded for {run:?}"))
}

/// A run was given the results that are recorded for its dependencies. Each names a run by an id that could
/// not be known before that run had returned.
fn started_early(case: &TaskRecord) -> Option<String> {
    case.runs.iter().find_map(|run| {
        let Some(step) = case.shape.step(&run.step).filter(|step| step.role != Role::IsNotReached) else {
            return Some(format!("{run:?} should never have started"));
        };
        step.after.iter().find_map(|parent| {
            // A last round's result comes under the name of its loop.
            let seen = run.saw.get(parent.split_once('#').map_or(parent.as_str(), |(whole, _)| whole));
            let recorded = case.result_of(parent);
            let was_seen = recorded.is_some_and(|recorded| seen == Some(&recorded.run));
            (!was_seen).then(|| format!("{run:?} did not see {parent}, whose result is {recorded:?}"))
        })
    })
}

/// Each outcome of a step that publishes has its event, every copy with one id. There are no other events.
fn wrong_events(TaskRecord { shape, outcomes, events, .. }: &TaskRecord) -> Option<String> {
    let publishes =
        |outcome: &&Outcome| shape.steps.iter().any(|step| step.name == outcome.step && step.publishes);
    let due: Vec<_> = outcomes.iter().filter(publishes).collect();
    if let Some(outcome) = due.iter().find(|outcome| !events.iter().any(|event| event.outcome == ***outcome))
    {
        return Some(format!("no event tells of {outcome:?}"));
    }
    if let Some(event) = events.iter().find(|event| !due.contains(&&event.outcome)) {
        return Some(format!("{event:?} tells of no recorded outcome"));
    }
    first_pair(events, |a, b| (a.id == b.id) != (a.outcome == b.outcome))
        .map(|(a, b)| format!("ids do not tell a copy from another event: {a:?} and {b:?}"))
}

fn first_pair<T>(items: &[T], clash: impl Fn(&T, &T) -> bool) -> Option<(&T, &T)> {
    let mut pairs = items.iter().enumerate().flat_map(|(at, a)| items[at + 1..].iter().map(move |b| (a, b)));
    pairs.find(|(a, b)| clash(a, b))
}
