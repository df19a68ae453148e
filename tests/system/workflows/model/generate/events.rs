use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom, SliceRandom};

use super::KEYS;
use crate::workflows::model::event::{Action, Event, Outcome, Output, Report, Retry};
use crate::workflows::model::reference::{Family, Member, Phase, Start, State, Step, Task};
use crate::workflows::model::template::{Definition, Handler, Kind, Role, Template};

/// An event, and the position of the task that it happens to.
pub(crate) fn event(random: &mut StdRng, family: &Family) -> (usize, Event) {
    let is_over = family.tasks.iter().all(|task| task.has_ended());
    loop {
        let at = random.random_range(0..family.tasks.len());
        let task = &family.tasks[at];
        // The draws go on until one suits, so an event that always suits must be rarer where few others do.
        let is_idle = task.has_ended() || task.runs.iter().all(|run| run.end.is_some());
        let is_stuck = |step: &Step| {
            task.may_go_on(step)
                && matches!(step.state, State::Error | State::WaitingForRetry | State::Enqueued)
        };
        let is_scheduled = task.start == Start::Scheduled;
        let is_undoing_early =
            task.cause.is_none() && task.steps.iter().any(|it| it.role() == Role::Undo && it.is_under_way());
        let event = match random.random_range(0..400) {
            _ if task.has_ended() && !is_over && random.random_bool(0.95) => None,
            0..220 => report(random, task, false),
            220..260 => manual(random, task, is_stuck),
            260..290 => signal(random, task, |step| step.state == State::Waiting),
            290..320 => {
                (is_scheduled || task.steps.iter().any(Step::has_a_timer)).then_some(Event::TimePasses)
            }
            320..340 if is_scheduled => manual(random, task, |step| step.definition.kind == Kind::Batchable),
            320..340 if is_undoing_early => Some(Event::Fail),
            340..360 if is_scheduled => manual(random, task, |_| true),
            320..330 if has_much_to_undo(task) => Some(Event::Cancel { force: false }),
            330..340 if has_much_to_undo(task) => Some(Event::Fail),
            340..348 if has_much_to_undo(task) => Some(Event::Stall),
            348..360 => early_signal(random, task),
            320..348 => None,
            _ if is_idle && random.random_bool(0.75) => None,
            360..368 => report(random, task, true),
            368..380 => manual(random, task, |_| true),
            380..390 => early_signal(random, task),
            _ if task.phase == Phase::Running && random.random_bool(0.6) => None,
            390..394 => Some(Event::Cancel { force: false }),
            394 => Some(Event::Cancel { force: true }),
            395..397 => Some(Event::Fail),
            _ => Some(Event::Stall),
        };
        if let Some(event) = event {
            return (at, event);
        }
    }
}

/// A good time to unwind it: its undos would have to wait for each other.
fn has_much_to_undo(task: &Task) -> bool {
    let done = || task.steps.iter().filter(|step| task.needs_undoing(step));
    let follows = |step: &Step| {
        matches!(step.member, Member::Round(2..))
            || done().any(|it| task.template.is_below(&step.definition, &it.definition))
    };
    task.phase == Phase::Running && done().any(follows)
}

fn report(random: &mut StdRng, task: &Task, ended: bool) -> Option<Event> {
    let run = (0..task.runs.len()).filter(|&run| task.runs[run].end.is_some() == ended).choose(random)?;
    let step = task.step(&task.runs[run].step)?;
    // One failure ends a saga, and then there would be little to undo.
    let is_fatal = step.role() == Role::Main && task.cause.is_none() && task.template.unwinds_on_failure();
    let succeeds = random.random_bool(match step.definition.max_failures {
        Some(_) => 0.35,
        None if step.role() == Role::Undo && task.cause.is_none() => 0.35,
        None if is_fatal && !step.definition.continues && !has_much_to_undo(task) => 0.85,
        None => 0.58,
    });
    let timed_out = random.random_bool(0.45);
    let report = match random.random_range(0..100) {
        _ if succeeds => Report::Success(output(random, &task.template, &step.definition)),
        0..35 => Report::Failure { retry: Retry::AtOnce, timed_out },
        35..47 => Report::Failure { retry: Retry::Later, timed_out },
        47..78 => Report::Failure { retry: Retry::Never, timed_out },
        _ => Report::Checkpoint { cursor: random.random(), delays: random.random_bool(0.35) },
    };
    Some(Event::Report { run, report })
}

fn manual(random: &mut StdRng, task: &Task, suitable: impl Fn(&Step) -> bool) -> Option<Event> {
    // Its dependents would start before their ancestors had ended, and nothing says what they would then read of those.
    let runs_ahead =
        |step: &Step| task.template.reads_far && !task.parents(step).all(|it| task.has_passed(it));
    let step = task.visible_steps().filter(|step| suitable(step) && !runs_ahead(step)).choose(random)?;
    let action = if random.random_bool(if step.state == State::Error { 0.5 } else { 0.1 }) {
        Action::Reset
    } else if random.random_bool(0.4) {
        Action::Resolve
    } else {
        Action::Complete(output(random, &task.template, &step.definition))
    };
    Some(Event::Manual { step: step.name.clone(), action })
}

fn signal(random: &mut StdRng, task: &Task, suitable: impl Fn(&Step) -> bool) -> Option<Event> {
    let step =
        task.steps.iter().filter(|step| takes_signals(&step.definition) && suitable(step)).choose(random)?;
    let output = body(random);
    Some(match step.awaited_key().filter(|_| random.random_bool(0.7)) {
        Some(key) => Event::KeyedSignal { key, output },
        None => Event::Signal { step: step.name.clone(), output },
    })
}

/// It may as well be late, or on time.
fn early_signal(random: &mut StdRng, task: &Task) -> Option<Event> {
    let step = task.template.steps.iter().filter(|step| takes_signals(step)).choose(random)?;
    match random.random_range(0..10) {
        0..5 => Some(Event::Signal { step: step.name.clone(), output: body(random) }),
        5..9 => Some(Event::KeyedSignal { key: KEYS.choose(random)?, output: body(random) }),
        _ => signal(random, task, |_| true),
    }
}

fn takes_signals(step: &Definition) -> bool {
    matches!(step.handler, Handler::Signal { .. })
}

fn body(random: &mut StdRng) -> Output {
    let outcome = if random.random_bool(0.3) { Outcome::Malformed } else { Outcome::Absent };
    Output { stamp: random.random(), outcome }
}

/// Usually valid. Some outputs are generated without checks, and the reference decides whether those are valid.
fn output(random: &mut StdRng, template: &Template, step: &Definition) -> Output {
    let any_name = template.steps.choose(random).unwrap().name.clone();
    let careless = random.random_bool(0.15);
    let outcome = match (step.kind, random.random_range(0..100)) {
        (Kind::Decision | Kind::Batchable, 0..4) => Outcome::Absent,
        (Kind::Decision | Kind::Batchable, 4..8) => Outcome::Malformed,
        (Kind::Decision, 8..16) => Outcome::NoBranches,
        (Kind::Batchable, 8..16) => Outcome::NoBatches,
        (Kind::Decision, _) => {
            let mut names = template.choices(step);
            names.retain(|name| {
                let is_child = template.get(name).dependencies.contains(&step.name);
                random.random_bool(if is_child { 0.65 } else { 0.15 })
            });
            names.extend(careless.then_some(any_name));
            Outcome::Branches(names)
        }
        (Kind::Batchable, _) => {
            let mut worker = template.workers(step).choose(random).unwrap().clone();
            // Out of order, so that the order of the list cannot pass for that of the names.
            let mut ids = ["a", "b", "c", "d"].map(String::from).to_vec();
            ids.shuffle(random);
            ids.truncate(*[0, 1, 2, 3, 3, 4, 4].choose(random).unwrap());
            if careless && random.random() {
                worker = any_name;
            } else if careless {
                ids.push("a".into());
            }
            Outcome::Batches { worker, ids }
        }
        _ => Outcome::Absent,
    };
    Output { stamp: random.random(), outcome }
}
