//! Steps and graphs of them, as the JSON of a template.

use std::path::Path;

use serde_json::{Value, json};

/// Adds a name to a template, at the indentation of its first line.
pub(crate) fn named_yaml(name: &str, template: &str) -> String {
    let template = template.trim_start_matches('\n');
    let indentation = &template[..template.len() - template.trim_start().len()];
    format!("{indentation}name: {name}\n{template}")
}

/// A step with no settings but these.
pub(crate) fn step(name: &str, callable: &str, dependencies: &[&str]) -> Value {
    json!({ "name": name, "handler": { "callable": callable }, "dependencies": dependencies })
}

pub(crate) fn diamond(callable: &str) -> Value {
    json!([
        step("top", callable, &[]),
        step("left", callable, &["top"]),
        step("right", callable, &["top"]),
        step("bottom", callable, &["left", "right"]),
    ])
}

/// Steps `s0`, `s1` and so on, where `parents` gives each one's dependencies.
pub(crate) fn graph(size: usize, callable: &str, mut parents: impl FnMut(usize) -> Vec<usize>) -> Value {
    let step = |n| {
        let dependencies: Vec<_> = parents(n).iter().map(|parent| format!("s{parent}")).collect();
        json!({ "name": format!("s{n}"), "handler": { "callable": callable }, "dependencies": dependencies })
    };
    (0..size).map(step).collect()
}

pub(crate) fn chain(length: usize, callable: &str) -> Value {
    graph(length, callable, |n| n.checked_sub(1).into_iter().collect())
}

/// One step, then `width` side by side, then their join.
pub(crate) fn fan_out(width: usize, callable: &str) -> Value {
    graph(width + 2, callable, |n| match n {
        0 => vec![],
        n if n <= width => vec![0],
        _ => (1..=width).collect(),
    })
}

/// A `builtin.exec` step that runs a shell script.
pub(crate) fn script(name: &str, script: &str) -> Value {
    json!({ "name": name, "handler": { "callable": "builtin.exec", "initialization": { "command": ["sh", "-c", script] } } })
}

pub(crate) fn echo(name: &str, dependencies: &[&str]) -> Value {
    step(name, "builtin.echo", dependencies)
}

pub(crate) fn returning(name: &str, result: Value, dependencies: &[&str]) -> Value {
    configured(echo(name, dependencies), json!({ "result": result }))
}

pub(crate) fn sleeping(name: &str, duration: &str, dependencies: &[&str]) -> Value {
    configured(step(name, "builtin.sleep", dependencies), json!({ "duration": duration }))
}

pub(crate) fn awaiting(name: &str, dependencies: &[&str]) -> Value {
    step(name, "builtin.signal", dependencies)
}

/// A decision that always chooses `branches`.
pub(crate) fn choosing(name: &str, branches: &[&str], dependencies: &[&str]) -> Value {
    of_type("decision", returning(name, choice(branches), dependencies))
}

/// The result with which a decision chooses `branches`.
pub(crate) fn choice(branches: &[&str]) -> Value {
    let outcome = match branches {
        [] => json!({ "type": "no_branches" }),
        _ => json!({ "type": "create_steps", "step_names": branches }),
    };
    json!({ "decision_point_outcome": outcome })
}

pub(crate) fn converging(name: &str, dependencies: &[&str]) -> Value {
    of_type("deferred_convergence", echo(name, dependencies))
}

pub(crate) fn of_type(step_type: &str, step: Value) -> Value {
    with(step, json!({ "type": step_type }))
}

pub(crate) fn configured(mut step: Value, initialization: Value) -> Value {
    step["handler"]["initialization"] = initialization;
    step
}

/// `base`, with the keys of `extra` added.
pub(crate) fn with(mut base: Value, extra: Value) -> Value {
    base.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    base
}

/// A batch of `size` instances that no worker runs, so that it stays open.
pub(crate) fn idle_batch(size: u64) -> Value {
    let parts = json!(tasker_worker::Batches::split("part", size, 1).unwrap());
    let part = with(step("part", "nobody", &["split"]), json!({ "batch_config": { "parallelism": 1 } }));
    json!([of_type("batchable", returning("split", parts, &[])), of_type("batch_worker", part)])
}

/// A step that kills its worker.
pub(crate) fn killer() -> Value {
    script("killer", "kill -9 $PPID")
}

/// Steps that wait for the file `gate` to appear, or its folder to go, and then return the largest result there may be.
pub(crate) fn largest_results(count: usize, gate: &Path) -> Value {
    let (folder, gate, length) = (gate.parent().unwrap().display(), gate.display(), (8 << 20) - 2);
    let body = format!(
        r#"while [ -d {folder} ] && [ ! -e {gate} ]; do sleep 0.05; done
           printf '"'; head -c {length} /dev/zero | tr '\0' x; printf '"'"#
    );
    (0..count).map(|n| with(script(&format!("s{n}"), &body), json!({ "timeout_seconds": 0 }))).collect()
}
