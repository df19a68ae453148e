//! What is known of one task, and the questions that the rules ask of it.

use std::collections::BTreeMap;

use serde::Deserialize;
use uuid::Uuid;

use super::clients::{Answer, Cancel};
use super::shapes::Shape;

/// All that is known of one planned task, or of one child.
#[derive(Clone)]
pub(crate) struct TaskRecord {
    pub shape: &'static Shape,
    pub answer: Answer,
    pub cancel: Cancel,
    /// The id in the signal that was sent to its key.
    pub signal: Option<Uuid>,
    /// The id and the state of each task that was stored for it.
    pub stored: Vec<(Uuid, String)>,
    /// Its rows in the queue, the claims, the timers and the waits for signals.
    pub open_rows: i64,
    pub runs: Vec<Run>,
    pub outcomes: Vec<Outcome>,
    pub interruptions: Vec<Interruption>,
    pub events: Vec<Event>,
    /// Each with the step that started it.
    pub children: Vec<(String, TaskRecord)>,
}

/// One call of a handler, from the journal.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Run {
    pub id: Uuid,
    pub task: Uuid,
    pub step: String,
    pub attempt: i32,
    /// For each ancestor, the run whose result it was given.
    pub saw: BTreeMap<String, Option<Uuid>>,
    /// What a `finally` step was given as `task.outcome`.
    pub task_outcome: Option<String>,
    /// `None` if it never returned.
    pub succeeded: Option<bool>,
    /// The places of its entries in the journal. It has no end if its process was killed.
    #[serde(skip)]
    pub started: usize,
    #[serde(skip)]
    pub ended: Option<usize>,
}

/// How an attempt ended, by the database or by an event.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Outcome {
    pub step: String,
    pub attempt: i32,
    /// `None` for a success.
    pub error_type: Option<String>,
    /// `None` if it names no run, and so came from the engine.
    pub run: Option<Uuid>,
}

/// An attempt that the database has as stopped, or as lost with its worker.
#[derive(Clone, Debug)]
pub(crate) struct Interruption {
    pub step: String,
    pub attempt: i32,
    pub is_lost: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub id: Uuid,
    pub task: Uuid,
    pub outcome: Outcome,
}

impl TaskRecord {
    pub(crate) fn new(shape: &'static Shape, answer: Answer) -> Self {
        let (stored, runs, outcomes, interruptions, events, children) = Default::default();
        let (cancel, signal, open_rows) = (Cancel::None, None, 0);
        Self {
            shape,
            answer,
            cancel,
            signal,
            stored,
            open_rows,
            runs,
            outcomes,
            interruptions,
            events,
            children,
        }
    }

    pub(super) fn state(&self) -> &str {
        self.stored.first().map_or("none", |(_, state)| state)
    }

    pub(super) fn has_unwound(&self) -> bool {
        matches!(self.state(), "error" | "cancelled")
    }

    /// Itself, and then its children at any depth.
    pub(super) fn family(&self) -> Vec<&Self> {
        [self].into_iter().chain(self.children.iter().flat_map(|(_, child)| child.family())).collect()
    }

    pub(super) fn children_of<'a>(&'a self, step: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |(starter, _)| starter == step).map(|(_, child)| child)
    }

    pub(super) fn runs_of<'a>(&'a self, step: &'a str) -> impl Iterator<Item = &'a Run> {
        self.runs.iter().filter(move |run| run.step == step)
    }

    pub(super) fn outcomes_of<'a>(&'a self, step: &'a str) -> impl Iterator<Item = &'a Outcome> {
        self.outcomes.iter().filter(move |outcome| outcome.step == step)
    }

    pub(super) fn last_outcome_of<'a>(&'a self, step: &'a str) -> Option<&'a Outcome> {
        self.outcomes_of(step).max_by_key(|outcome| outcome.attempt)
    }

    pub(super) fn result_of<'a>(&'a self, step: &'a str) -> Option<&'a Outcome> {
        self.outcomes_of(step).find(|outcome| outcome.succeeded())
    }

    pub(super) fn interruption_of(&self, run: &Run) -> Option<&Interruption> {
        self.interruptions.iter().find(|it| (&it.step, it.attempt) == (&run.step, run.attempt))
    }
}

impl Outcome {
    pub(super) fn succeeded(&self) -> bool {
        self.error_type.is_none()
    }
}
