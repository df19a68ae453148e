//! The promises of `docs/guarantees.md`, as pure functions of the evidence. None relies on a clock.

use super::clients::Answer;
use super::evidence::{Evidence, Outcome, TaskRecord};
use super::shapes::Role;

/// Returns the first thing that it finds wrong.
type Rule = fn(&TaskRecord) -> Option<String>;

pub(crate) const RULES: [(&str, Rule); 7] = [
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
        let told = |(rule, detail)| format!("{rule}: task {number} ({}): {detail}", case.shape.name);
        found.extend(RULES.iter().filter_map(|(name, rule)| Some((name, rule(case)?))).map(told));
    }
    found
}

/// A planned task is stored once, with the id that its client was given.
fn lost(TaskRecord { answer, stored, .. }: &TaskRecord) -> Option<String> {
    let is_true = match (answer, &stored[..]) {
        (Answer::Accepted(told), [(id, _)]) => told == id,
        (Answer::Duplicate { doubted }, [_]) => *doubted,
        _ => false,
    };
    (!is_true).then(|| format!("the client was told {answer:?}, and the database has {stored:?}"))
}

/// The task and each of its steps end in the state that its shape expects.
fn stuck(case: &TaskRecord) -> Option<String> {
    if let Some((id, state)) = case.stored.iter().find(|(_, state)| state != case.shape.final_state()) {
        return Some(format!("task {id} is {state}"));
    }
    if case.open_rows > 0 {
        return Some(format!("it still has {} rows of open steps", case.open_rows));
    }
    case.shape.steps.iter().find_map(|step| {
        let last = case.outcomes_of(&step.name).max_by_key(|outcome| outcome.attempt);
        let is_right = match step.role {
            Role::IsNotReached => last.is_none(),
            Role::Refuses => last.is_some_and(|last| last.error_type.as_deref() == Some("permanent_error")),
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

/// An outcome is what the handler returned on that very attempt, unless the worker was lost or the step sleeps.
fn stale_result(case: &TaskRecord) -> Option<String> {
    case.outcomes.iter().find_map(|outcome| {
        let run = case.runs.iter().find(|run| Some(run.id) == outcome.run);
        let is_true = match (run, outcome.error_type.as_deref()) {
            (Some(run), _) => {
                (&run.step, run.attempt, run.succeeded)
                    == (&outcome.step, outcome.attempt, Some(outcome.succeeded()))
            }
            (None, Some(error_type)) => error_type == "worker_lost",
            (None, None) => {
                case.shape.steps.iter().any(|step| step.name == outcome.step && step.role == Role::Sleeps)
            }
        };
        (!is_true).then(|| format!("the database has {outcome:?}, and the handlers logged {run:?}"))
    })
}

/// Each run of a handler is an attempt of its own, and the database knows of it.
fn unrecorded_run(case: &TaskRecord) -> Option<String> {
    if let Some((a, b)) = first_pair(&case.runs, |a, b| (&a.step, a.attempt) == (&b.step, b.attempt)) {
        return Some(format!("one attempt ran twice: {a:?} and {b:?}"));
    }
    let mut runs = case.runs.iter();
    let unknown = runs.find(|run| !case.outcomes_of(&run.step).any(|outcome| outcome.attempt == run.attempt));
    unknown.map(|run| format!("no outcome was recorded for {run:?}"))
}

/// A run was given the results that are recorded for its dependencies. Each names a run by an id that could
/// not be known before that run had returned.
fn started_early(case: &TaskRecord) -> Option<String> {
    case.runs.iter().find_map(|run| {
        let step = case.shape.steps.iter().find(|step| step.name == run.step);
        let Some(step) = step.filter(|step| step.role != Role::IsNotReached) else {
            return Some(format!("{run:?} should never have started"));
        };
        step.after.iter().find_map(|parent| {
            let recorded = case.outcomes_of(parent).find(|outcome| outcome.succeeded());
            let was_seen = recorded.is_some_and(|recorded| run.saw.get(parent) == Some(&recorded.run));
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

impl TaskRecord {
    fn outcomes_of<'a>(&'a self, step: &'a str) -> impl Iterator<Item = &'a Outcome> {
        self.outcomes.iter().filter(move |outcome| outcome.step == step)
    }
}

impl Outcome {
    pub(crate) fn succeeded(&self) -> bool {
        self.error_type.is_none()
    }
}
