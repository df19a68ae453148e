//! The template of each shape.

use serde_json::{Value, json};

use super::shapes::Role::*;
use super::shapes::{BATCH_IDS, FINALLY, ITEMS, ROUNDS, Role, Row, has_undo, publishes};
use crate::support::{choice, sleeping, with};

pub(super) const NAMESPACE: &str = "chaos";

pub(super) fn plain(name: &str, rows: &[Row]) -> Value {
    json!({ "namespace": NAMESPACE, "name": name, "steps": Vec::from_iter(rows.iter().map(definition)) })
}

pub(super) fn saga(name: &str, rows: &[Row]) -> Value {
    let step = |row| match has_undo(row) {
        true => with(definition(row), json!({ "compensate": handled(Undoes, json!({})) })),
        false => definition(row),
    };
    let finally = json!({ "name": FINALLY, "input": { "task_outcome": "${task.outcome}" } });
    json!({
        "namespace": NAMESPACE,
        "name": name,
        "steps": Vec::from_iter(rows.iter().map(step)),
        "finally": [with(finally, handled(Finalizes, json!({})))],
        "output": { "run": "${steps.end.result.run}" },
    })
}

fn definition(row @ &(name, dependencies, role): &Row) -> Value {
    let dependencies: Vec<_> = dependencies.split_whitespace().collect();
    let returning = |result, fields| with(handled(role, result), fields);
    let for_each = json!({ "for_each": Vec::from_iter(0..ITEMS), "parallelism": 2 });
    let fields = match role {
        Sleeps => sleeping(name, "500ms", &dependencies),
        Works | Refuses | IsNotReached | Hangs | Undoes | Finalizes => handled(role, json!({})),
        Chooses(branch) => returning(choice(&[branch]), json!({ "type": "decision" })),
        Splits(worker) => {
            let cursors = BATCH_IDS.map(|id| json!({ "batch_id": id }));
            let outcome = json!({ "type": "create_batches", "worker_template_name": worker, "cursor_configs": cursors });
            returning(json!({ "batch_processing_outcome": outcome }), json!({ "type": "batchable" }))
        }
        IsSplit => returning(json!({}), json!({ "type": "batch_worker" })),
        Converges => returning(json!({}), json!({ "type": "deferred_convergence" })),
        Maps => returning(json!({}), with(for_each, json!({ "results": "all" }))),
        Loops => {
            let repeat = json!({ "until": format!("round == {ROUNDS}"), "every": "20ms", "max_rounds": 100 });
            returning(json!({}), json!({ "repeat": repeat }))
        }
        Idles => json!({ "handler": "builtin.signal" }),
        AwaitsKey => json!({ "handler": "builtin.signal", "input": { "key": "${context.number}" } }),
        Starts(shape) => starting(shape, name),
        StartsEach(shape) => with(starting(shape, &format!("{name}[${{index}}]")), for_each),
    };
    let event = publishes(row).then(|| json!({ "name": "attempt.ended", "condition": "always" }));
    with(fields, json!({ "name": name, "dependencies": dependencies, "publishes_events": event.as_slice() }))
}

/// No number of lost workers uses up the attempts, so only a cancel can change how a task ends.
fn handled(role: Role, result: Value) -> Value {
    let settings = json!({ "result": result, "refuses": role == Refuses, "hangs": role == Hangs });
    json!({
        "handler": { "callable": "chaos.step", "initialization": settings },
        "retry": { "max_attempts": 1000, "max_backoff_ms": 300 },
        "timeout_seconds": 0,
    })
}

/// The child's context says who started it, so that the checker need not trust the engine's own list of children.
fn starting(shape: &str, step: &str) -> Value {
    let context = json!({
        "started_by": { "task": "${task.uuid}", "step": step, "shape": shape },
        "millis": "${context.millis}",
        "failures": "${context.failures}",
        "lingers": "${context.lingers}",
    });
    json!({ "handler": "builtin.task", "input": { "name": shape, "context": context } })
}
