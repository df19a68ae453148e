//! Counts the scenarios that got into each situation, so that a change of odds cannot silently weaken the test.

mod events;
mod steps;
mod tasks;

use std::collections::BTreeMap;
use std::fmt;

use super::event::{Answer, Event};
use super::reference::{Family, Task};

type Situations = Vec<(&'static str, bool)>;

#[derive(Default)]
pub(crate) struct Coverage {
    scenarios: BTreeMap<&'static str, usize>,
    events: usize,
    tasks: usize,
}

/// An event, and what it did.
pub(crate) struct Turn<'a> {
    pub before: &'a Task,
    pub event: &'a Event,
    pub answer: Answer,
    pub after: &'a Task,
    pub family: &'a Family,
    /// It is a report to another server than the one that handed out its run.
    pub changes_server: bool,
}

impl Coverage {
    /// All its turns must be of one scenario.
    pub(crate) fn note(&mut self, turn: &Turn) {
        let task = turn.after;
        let of_steps = task.steps.iter().map(|step| steps::situations(task, step));
        let of_children = turn.family.tasks.iter().map(|child| tasks::of_child(turn.family, child));
        let others = [
            events::of_reports(turn),
            events::of_requests(turn),
            tasks::of_shape(task),
            tasks::of_task(task),
        ];
        for (situation, arose) in of_steps.chain(of_children).chain(others).flatten() {
            *self.scenarios.entry(situation).or_default() |= usize::from(arose);
        }
        (self.events, self.tasks) = (self.events + 1, turn.family.tasks.len());
    }

    pub(crate) fn plus(mut self, other: Self) -> Self {
        for (situation, count) in other.scenarios {
            *self.scenarios.entry(situation).or_default() += count;
        }
        Self { events: self.events + other.events, tasks: self.tasks + other.tasks, ..self }
    }

    pub(crate) fn assert_complete(&self) {
        let missing: Vec<_> = self.scenarios.iter().filter(|(_, count)| **count == 0).collect();
        assert!(missing.is_empty(), "these never arose: {missing:#?}");
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (situation, count) in &self.scenarios {
            writeln!(f, "{count:5} {situation}")?;
        }
        write!(f, "{} situations, in {} tasks and {} events", self.scenarios.len(), self.tasks, self.events)
    }
}
