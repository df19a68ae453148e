//! Whether the engine has come to a state that the reference allows.
//!
//! Chores that are due together may be done in any order, and the order can matter: one expression may fail, and unwind
//! the task, before or after another is evaluated. So the engine is right if some order leads to what it shows.

use std::iter;

use rand::seq::SliceRandom;
use serde_json::{Value, json};

use super::driver::Driver;
use super::reference::{ANY, Family, Task};
use super::workers::Given;

/// Does the chores in the reference's own order.
pub(crate) fn settle(family: &Family) -> Family {
    let mut family = family.clone();
    while let Some(&(task, chore)) = family.chores().first() {
        family.carry_out(task, chore);
    }
    family
}

/// Does them in a random order, which puts off any that would do what the engine evidently has not done.
pub(crate) fn settle_towards(family: &Family, engine: &Driver) -> Option<Family> {
    let mut family = family.clone();
    loop {
        let mut chores = family.chores();
        if chores.is_empty() {
            return Some(family);
        }
        chores.shuffle(&mut rand::rng());
        let next = chores.into_iter().map(|(task, chore)| {
            let mut next = family.clone();
            next.carry_out(task, chore);
            next
        });
        family = { next }.find(|next| next.tasks.iter().all(|task| could_lead_to(task, engine)))?;
    }
}

fn could_lead_to(task: &Task, engine: &Driver) -> bool {
    let Some(seen) = engine.tasks.get(&task.path) else { return false };
    task.visible_steps().all(|step| {
        let shown = &seen.view["steps"][&step.name];
        let has_ended_alike = !step.is_final() || shown["current_state"] == step.state.name();
        has_ended_alike && shown["attempts"].as_u64() >= Some(step.attempts.into())
    })
}

/// The first thing that the two disagree on.
pub(crate) fn difference(family: &Family, engine: &Driver) -> Option<String> {
    let of_task = |task: &Task| {
        let Some(seen) = engine.tasks.get(&task.path) else {
            return Some(format!("{} is missing", task.path));
        };
        differ(&task.path, &task.view(), &seen.view).or_else(|| difference_in_runs(task, &seen.uuid, engine))
    };
    let counts = |tasks: usize, signals: usize| json!({ "tasks": tasks, "kept_signals": signals });
    family.tasks.iter().find_map(|task| of_task(task)).or_else(|| {
        let own = counts(family.tasks.len(), family.kept_signals.len());
        differ("namespace", &own, &counts(engine.versions.len(), engine.kept_signals))
    })
}

fn difference_in_runs(task: &Task, uuid: &str, engine: &Driver) -> Option<String> {
    task.steps.iter().find_map(|step| {
        let runs: Vec<_> = task.runs.iter().filter(|run| run.step == step.name).collect();
        let given: Vec<&Given> = engine.workers.runs(uuid, &step.name).collect();
        // A run that is taken back at once may never reach its worker.
        let required = runs.len() - usize::from(runs.last().is_some_and(|run| run.end.is_some()));
        if !(required..=runs.len()).contains(&given.len()) {
            return Some(format!(
                "{}/{} was run {} times, not {}",
                task.path,
                step.name,
                given.len(),
                runs.len()
            ));
        }
        let (run, given) = iter::zip(runs, given).next_back().filter(|(run, _)| run.end.is_none())?;
        differ(&format!("{}/{}'s assignment", task.path, step.name), &run.assignment, &given.assignment)
    })
}

fn differ(path: &str, reference: &Value, engine: &Value) -> Option<String> {
    match (reference, engine) {
        _ if reference == engine || reference == ANY => None,
        (Value::Object(own), Value::Object(other)) => {
            let keys = |object: &serde_json::Map<_, _>, absent_from: &serde_json::Map<_, _>| {
                object.keys().find(|key| !absent_from.contains_key(*key)).cloned()
            };
            match (keys(own, other), keys(other, own)) {
                (Some(key), _) => Some(format!("{path}.{key} is only in the reference")),
                (_, Some(key)) => Some(format!("{path}.{key} is only in the engine")),
                _ => own
                    .iter()
                    .rev()
                    .find_map(|(key, field)| differ(&format!("{path}.{key}"), field, &other[key])),
            }
        }
        (Value::Array(own), Value::Array(other)) if own.len() == other.len() => {
            iter::zip(own, other).enumerate().find_map(|(at, (a, b))| differ(&format!("{path}[{at}]"), a, b))
        }
        _ => Some(format!("{path} is {engine} in the engine, and {reference} in the reference")),
    }
}
