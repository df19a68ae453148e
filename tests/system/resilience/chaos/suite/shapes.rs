//! The graphs that the suite runs, each with what must become of its steps.

use std::sync::LazyLock;

use serde_json::{Value, json};

use self::Role::*;
use crate::support::{choice, configured, of_type, sleeping, step, with};

pub(crate) const NAMESPACE: &str = "chaos";

const BATCH_IDS: [&str; 3] = ["a", "b", "c"];

pub(crate) static SHAPES: LazyLock<[Shape; 8]> = LazyLock::new(|| {
    let fork = [("top", "", Works), ("left", "top", Works), ("right", "top", Works)];
    [
        Shape::new("single", &[("end", "", Works)]),
        Shape::new("chain", &[("first", "", Works), ("second", "first", Works), ("end", "second", Works)]),
        Shape::new("diamond", &[fork[0], fork[1], fork[2], ("end", "left right", Works)]),
        Shape::new("join", &[("a", "", Works), ("b", "", Works), ("c", "", Works), ("end", "a b c", Works)]),
        Shape::new("nap", &[("first", "", Works), ("nap", "first", Sleeps), ("end", "nap", Works)]),
        Shape::new(
            "doomed",
            &[("refuse", "", Refuses), ("beside", "", Works), ("end", "refuse", IsNotReached)],
        ),
        Shape::new(
            "decision",
            &[
                ("choose", "", Chooses("taken")),
                ("taken", "choose", Works),
                ("untaken", "choose", IsNotReached),
                ("end", "taken untaken", Converges),
            ],
        ),
        Shape::new(
            "batch",
            &[("split", "", Splits("part")), ("part", "split", IsSplit), ("end", "part", Converges)],
        ),
    ]
});

pub(crate) struct Shape {
    pub name: &'static str,
    pub template: Value,
    pub steps: Vec<Expected>,
}

/// A step, or one instance of a batch worker.
pub(crate) struct Expected {
    pub name: String,
    /// As in the column `step_history.step`.
    pub id: i64,
    /// The steps whose results it must have seen.
    pub after: Vec<String>,
    pub role: Role,
    pub publishes: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Works,
    Refuses,
    IsNotReached,
    Sleeps,
    Chooses(&'static str),
    Splits(&'static str),
    IsSplit,
    Converges,
}

/// A step's name, the names that it depends on, and its role.
type Row = (&'static str, &'static str, Role);

impl Shape {
    pub(crate) fn named(name: &str) -> &'static Self {
        SHAPES.iter().find(|shape| shape.name == name).unwrap()
    }

    pub(crate) fn final_state(&self) -> &'static str {
        if self.steps.iter().any(|step| step.role == Refuses) { "blocked_by_failures" } else { "complete" }
    }

    fn new(name: &'static str, rows: &[Row]) -> Self {
        let mut steps = Vec::new();
        for (position, row @ (_, dependencies, role)) in (0_i64..).zip(rows) {
            let parents = rows.iter().filter(|(name, _, role)| {
                *role != IsNotReached && dependencies.split(' ').any(|parent| parent == *name)
            });
            let after: Vec<_> = parents.flat_map(instances).map(|(_, name)| name).collect();
            steps.extend(instances(row).into_iter().map(|(place, name)| Expected {
                name,
                id: (position << 16) + place,
                after: after.clone(),
                role: *role,
                publishes: publishes(row),
            }));
        }
        let definitions: Vec<_> = rows.iter().map(definition).collect();
        Self { name, template: json!({ "namespace": NAMESPACE, "name": name, "steps": definitions }), steps }
    }
}

fn instances(&(name, _, role): &Row) -> Vec<(i64, String)> {
    match role {
        IsSplit => (1..).zip(BATCH_IDS.map(|id| format!("{name}_{id}"))).collect(),
        _ => vec![(0, name.into())],
    }
}

fn publishes(&(name, _, role): &Row) -> bool {
    name == "end" || role == Refuses
}

fn definition(row @ &(name, dependencies, role): &Row) -> Value {
    let dependencies: Vec<_> = dependencies.split_whitespace().collect();
    let (kind, result) = match role {
        Sleeps => return sleeping(name, "500ms", &dependencies),
        Works | Refuses | IsNotReached => ("standard", json!({})),
        Chooses(branch) => ("decision", choice(&[branch])),
        Splits(worker) => {
            let cursors = BATCH_IDS.map(|id| json!({ "batch_id": id }));
            let outcome = json!({ "type": "create_batches", "worker_template_name": worker, "cursor_configs": cursors });
            ("batchable", json!({ "batch_processing_outcome": outcome }))
        }
        IsSplit => ("batch_worker", json!({})),
        Converges => ("deferred_convergence", json!({})),
    };
    let settings = json!({ "result": result, "refuses": role == Refuses });
    let event = publishes(row).then(|| json!({ "name": "attempt.ended", "condition": "always" }));
    // No number of lost workers uses up the attempts, so each task has one right ending.
    let rest = json!({
        "retry": { "max_attempts": 1000, "max_backoff_ms": 1000 },
        "timeout_seconds": 0,
        "publishes_events": event.as_slice(),
    });
    with(of_type(kind, configured(step(name, "chaos.step", &dependencies), settings)), rest)
}
