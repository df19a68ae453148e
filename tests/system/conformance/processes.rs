//! A handler's process is like a plain script's, and what one step does to it does not fail another.

use serde_json::{Value, json};

use super::case::*;
use crate::support::*;

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[],
        [
            a_handler_has_no_arguments_and_no_input_and_can_signal_its_children,
            the_folder_and_the_umask_are_put_back_after_a_step,
            a_variable_that_a_step_sets_does_not_reach_the_next,
            a_hook_runs_around_each_step_and_sees_its_error,
            a_process_that_keeps_failing_is_replaced,
            a_process_is_replaced_after_so_many_steps,
            a_process_is_replaced_past_a_size,
        ]
    );
}

/// What the process that runs the next step says of itself.
async fn look(case: &Case<'_>) -> Value {
    result(&case.run([calling("look", "process", json!({}))]).await["look"]).clone()
}

async fn act(case: &Case<'_>, then: &str) -> Value {
    result(&case.run([calling("act", "blocking", json!({ "then": then }))]).await["act"]).clone()
}

async fn a_handler_has_no_arguments_and_no_input_and_can_signal_its_children(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    assert_includes(&look(&case).await, json!({ "arguments": [], "stdin": "" }));
    assert_eq!(act(&case, "terminate").await, json!({ "signal": 15 }));
}

async fn the_folder_and_the_umask_are_put_back_after_a_step(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let before = look(&case).await;
    act(&case, "litter").await;
    assert_eq!(look(&case).await, before);
}

async fn a_variable_that_a_step_sets_does_not_reach_the_next(case: Case<'_>) {
    let worker = case.worker(&[]).await;
    act(&case, "export").await;
    assert_includes(&look(&case).await, json!({ "tenant": null }));
    worker.process.logged("CONFORMANCE_TENANT").await;
}

async fn a_hook_runs_around_each_step_and_sees_its_error(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let pass = calling("pass", "blocking", json!({ "hooked": true }));
    let fail = calling("fail", "raise", json!({ "hooked": true, "error": "permanent" }));
    let steps = case.run([pass, after(&["pass"], fail)]).await;

    assert_eq!(steps["fail"]["results"]["error"]["message"], "no such card");
    assert_eq!(case.notes("before"), ["pass", "fail"].map(|step| json!({ "kind": "before", "step": step })));
    let ending = |step, raised| json!({ "kind": "after", "step": step, "raised": raised });
    assert_eq!(case.notes("after"), [ending("pass", false), ending("fail", true)]);
}

async fn a_process_that_keeps_failing_is_replaced(case: Case<'_>) {
    let worker = case.worker(&[]).await;
    act(&case, "break").await;

    let steps = case.run([attempts(10, calling("look", "process", json!({})))]).await;
    assert_includes(&steps["look"], json!({ "current_state": "complete", "attempts": 4 }));
    worker.process.logged(r#"because "conformance.process" failed in it 3 times"#).await;
}

async fn a_process_is_replaced_after_so_many_steps(case: Case<'_>) {
    let _worker = case.worker(&["--max-process-steps=2"]).await;
    let mut pids = Vec::new();
    for _ in 0..5 {
        pids.push(pid(&look(&case).await));
    }
    assert_eq!(pids.chunk_by(PartialEq::eq).map(<[_]>::len).collect::<Vec<_>>(), [2, 2, 1]);
    until_dead(pids[0]).await;
}

async fn a_process_is_replaced_past_a_size(case: Case<'_>) {
    let worker = case.worker(&["--max-process-memory=300Mi"]).await;
    for _ in 0..31 {
        act(&case, "grow").await;
    }
    let pids: Vec<_> = case.notes("arrived").iter().map(pid).collect();
    assert_eq!(pids[0], pids[1]);
    assert_ne!(pids[0], pids[30]);
    until_dead(pids[0]).await;
    worker.process.logged("which is over --max-process-memory").await;
}
