//! Random templates and events. The odds favour progress, so that tasks get deep before they end.

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom, SliceRandom};

use super::event::{Action, Event, Outcome, Output, Report, Retry};
use super::reference::{State, Step, Task};
use super::template::{Definition, Handler, Kind, Template};

pub(crate) fn template(random: &mut StdRng) -> Template {
    let size = random.random_range(3..=12);
    let mut steps: Vec<Definition> = vec![];
    while steps.len() < size {
        let after_a_batch = steps.last().is_some_and(|step| step.kind == Kind::BatchWorker);
        let kind = match random.random_range(0..100) {
            _ if after_a_batch && random.random_bool(0.6) => Kind::Convergence,
            0..40 => Kind::Standard,
            40..68 => Kind::Decision,
            68..85 => Kind::Convergence,
            _ => Kind::Batchable,
        };
        let mut step = definition(random, kind, &steps);
        // With no dependencies it can split its work while the fate of its workers' other ones is still open.
        if kind == Kind::Batchable && random.random_bool(0.4) {
            step.dependencies.clear();
        }
        let name = step.name.clone();
        steps.push(step);
        if kind == Kind::Batchable {
            for _ in 0..*[1, 1, 2].choose(random).unwrap() {
                let mut worker = definition(random, Kind::BatchWorker, &steps);
                worker.dependencies.push(name.clone());
                steps.push(worker);
            }
        }
    }
    steps.shuffle(random);
    Template(steps)
}

fn definition(random: &mut StdRng, kind: Kind, earlier: &[Definition]) -> Definition {
    let (prefix, most_parents) = match kind {
        Kind::Standard => ("step", 2),
        Kind::Decision => ("decide", 2),
        Kind::Convergence => ("join", 4),
        Kind::Batchable => ("split", 2),
        Kind::BatchWorker => ("work", 1),
    };
    let may_list = |parent: &&Definition| match parent.kind {
        Kind::BatchWorker => kind == Kind::Convergence,
        Kind::Batchable => kind != Kind::BatchWorker,
        _ => true,
    };
    // Near steps come first, which makes graphs deep and not just wide.
    let nearest_first = earlier.iter().rev().filter(may_list);
    let parents = nearest_first.filter(|_| random.random_bool(0.55)).take(most_parents);
    let mut dependencies: Vec<_> = parents.map(|parent| parent.name.clone()).collect();
    dependencies.truncate(random.random_range(1..=most_parents));

    let handler = match random.random_range(0..100) {
        0..4 => Handler::Missing,
        4..20 if matches!(kind, Kind::Standard | Kind::Convergence) => Handler::Signal,
        _ => Handler::Offered,
    };
    Definition {
        name: format!("{prefix}{}", earlier.len()),
        kind,
        handler,
        dependencies,
        retryable: random.random_bool(0.85),
        max_attempts: *[0, 1, 2, 2, 3, 3].choose(random).unwrap(),
        parallelism: (kind == Kind::BatchWorker && random.random_bool(0.7))
            .then(|| random.random_range(1..=2)),
    }
}

pub(crate) fn event(random: &mut StdRng, task: &Task) -> Event {
    let is_stuck =
        |step: &Step| matches!(step.state, State::Error | State::WaitingForRetry | State::Enqueued);
    loop {
        let event = match random.random_range(0..200) {
            0..120 => report(random, task, false),
            120..140 => report(random, task, true),
            140..172 => manual(random, task, is_stuck),
            172..184 => manual(random, task, |_| true),
            184..198 => signal(random, task),
            _ => Some(Event::Cancel),
        };
        if let Some(event) = event {
            return event;
        }
    }
}

fn report(random: &mut StdRng, task: &Task, ended: bool) -> Option<Event> {
    let run = (0..task.runs.len()).filter(|&run| task.runs[run].end.is_some() == ended).choose(random)?;
    let step = task.step(&task.runs[run].step)?;
    let report = match random.random_range(0..100) {
        0..52 => Report::Success(output(random, &task.template, &step.definition)),
        52..74 => Report::Failure(Retry::AtOnce),
        74..79 => Report::Failure(Retry::Later),
        79..84 => Report::Failure(Retry::Never),
        _ => Report::Checkpoint { cursor: random.random() },
    };
    Some(Event::Report { run, report })
}

fn manual(random: &mut StdRng, task: &Task, suitable: impl Fn(&Step) -> bool) -> Option<Event> {
    let step = task.steps.iter().filter(|step| suitable(step)).choose(random)?;
    let action = if random.random_bool(if step.state == State::Error { 0.5 } else { 0.1 }) {
        Action::Reset
    } else if random.random_bool(0.4) {
        Action::Resolve
    } else {
        Action::Complete(output(random, &task.template, &step.definition))
    };
    Some(Event::Manual { step: step.name.clone(), action })
}

fn signal(random: &mut StdRng, task: &Task) -> Option<Event> {
    let step = task.template.0.iter().filter(|step| step.handler == Handler::Signal).choose(random)?;
    Some(Event::Signal { step: step.name.clone(), output: output(random, &task.template, step) })
}

/// Usually valid. Some outputs are generated without checks, and the reference decides whether those are valid.
fn output(random: &mut StdRng, template: &Template, step: &Definition) -> Output {
    let any_name = template.0.choose(random).unwrap().name.clone();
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
