//! What workers and people can do to a task.

use serde_json::{Value, json};

use crate::support::with;

#[derive(Debug)]
pub(crate) enum Event {
    /// Runs are numbered in the order that the task handed them out. One that has ended may report too.
    Report {
        run: usize,
        report: Report,
    },
    Manual {
        step: String,
        action: Action,
    },
    Signal {
        step: String,
        output: Output,
    },
    /// It reaches every task of the scenario.
    KeyedSignal {
        key: &'static str,
        output: Output,
    },
    Cancel {
        force: bool,
    },
    Fail,
    /// Everything that the task has scheduled comes due.
    TimePasses,
    /// The task makes no progress for longer than its template allows.
    Stall,
}

#[derive(Debug)]
pub(crate) enum Report {
    Success(Output),
    /// A timeout leaves the attempt's effect unknown.
    Failure {
        retry: Retry,
        timed_out: bool,
    },
    Checkpoint {
        cursor: u16,
        delays: bool,
    },
}

/// What a failed handler asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Retry {
    Never,
    AtOnce,
    /// Not until time passes.
    Later,
}

#[derive(Debug)]
pub(crate) enum Action {
    Reset,
    Resolve,
    Complete(Output),
}

/// A step's result. The stamp tells it from any other that might have been stored in its place.
#[derive(Clone, Debug)]
pub(crate) struct Output {
    pub stamp: u16,
    pub outcome: Outcome,
}

#[derive(Clone, Debug)]
pub(crate) enum Outcome {
    Absent,
    Malformed,
    Branches(Vec<String>),
    NoBranches,
    Batches { worker: String, ids: Vec<String> },
    NoBatches,
}

/// How the engine replies to an event.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answer {
    Settled {
        recorded: bool,
    },
    Http(u16),
    /// Time has nobody to answer.
    Nothing,
}

impl Output {
    pub(crate) fn to_json(&self) -> Value {
        let stamp = self.stamp;
        let plain =
            json!({ "stamp": stamp, "even": stamp.is_multiple_of(2), "items": Vec::from_iter(0..stamp % 4) });
        let decision = |outcome: Value| with(plain.clone(), json!({ "decision_point_outcome": outcome }));
        let batches = |outcome: Value| with(plain.clone(), json!({ "batch_processing_outcome": outcome }));
        let cursor = |id| json!({ "batch_id": id, "start_cursor": 0, "end_cursor": 1, "batch_size": 1 });
        match &self.outcome {
            Outcome::Absent => plain.clone(),
            Outcome::Malformed => json!({ "decision_point_outcome": [], "batch_processing_outcome": stamp }),
            Outcome::Branches(names) => decision(json!({ "type": "create_steps", "step_names": names })),
            Outcome::NoBranches => decision(json!({ "type": "no_branches" })),
            Outcome::NoBatches => batches(json!({ "type": "no_batches" })),
            Outcome::Batches { worker, ids } => batches(json!({
                "type": "create_batches",
                "worker_template_name": worker,
                "worker_count": ids.len(),
                "total_items": ids.len(),
                "cursor_configs": ids.iter().map(cursor).collect::<Value>(),
            })),
        }
    }
}
