//! Handlers run side by side, whether they block or share a process.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::case::*;
use crate::support::*;

pub(super) async fn run(language: Language) {
    match language {
        Language::Python => cases!(
            language,
            &[],
            [
                ten_blocking_handlers_run_at_once,
                a_timeout_in_a_shared_process_costs_its_neighbours_nothing,
                of_twenty_blocking_handlers_only_the_two_at_fault_fail,
                of_twenty_async_handlers_only_the_two_at_fault_fail,
            ]
        ),
        Language::TypeScript => cases!(
            language,
            &[],
            [ten_blocking_handlers_run_at_once, a_timeout_in_a_shared_process_costs_its_neighbours_nothing]
        ),
        Language::Ruby | Language::Rust => cases!(language, &[], [ten_blocking_handlers_run_at_once]),
    }
}

/// A task of this many steps, all of whose handlers have reached the gate.
pub(super) async fn launch_at_gate(case: &Case<'_>, gate: &FileGate, handler: &str, size: usize) -> String {
    let id = case.launch((0..size).map(|n| gate.hold(calling(&format!("s{n}"), handler, json!({}))))).await;
    case.until_notes("arrived", size).await;
    id
}

pub(super) async fn assert_all_pass_at_once(case: &Case<'_>, id: &str) {
    case.finished_steps(id).await.as_object().unwrap().values().for_each(assert_passed_at_once);
}

pub(super) fn for_a_second(step: Value) -> Value {
    with(step, json!({ "timeout_seconds": 1 }))
}

async fn ten_blocking_handlers_run_at_once(case: Case<'_>) {
    let (_worker, gate) = (case.worker(&["--concurrency=10"]).await, case.gate());
    let ten = launch_at_gate(&case, &gate, "blocking", 10).await;
    let steps: HashSet<_> = case.notes("arrived").iter().map(|note| note["step"].clone()).collect();
    assert_eq!(steps.len(), 10);

    let eleventh = case.launch([calling("next", "blocking", json!({}))]).await;
    assert_eq!(case.server.task(&eleventh).await["waiting_on"][0]["reason"], "queued");

    gate.open();
    assert_all_pass_at_once(&case, &ten).await;
    assert_all_pass_at_once(&case, &eleventh).await;
}

async fn a_timeout_in_a_shared_process_costs_its_neighbours_nothing(case: Case<'_>) {
    let (_worker, gate) = (case.worker(&[]).await, case.gate());
    let neighbours = launch_at_gate(&case, &gate, "async", 3).await;

    // One is still waiting when its time is up. The other stops the whole process from answering.
    let waiting = gate.hold(calling("late", "async", json!({})));
    let spinning = calling("late", "async", json!({ "then": "spin" }));
    for late in [waiting, spinning] {
        let late = &case.run([for_a_second(late)]).await["late"];
        failure(late, "handler_timeout", true);
    }
    let arrivals = case.notes("arrived");
    assert_eq!(arrivals[..4].iter().map(pid).collect::<HashSet<_>>().len(), 1, "they should share a process");

    gate.open();
    assert_all_pass_at_once(&case, &neighbours).await;
}

async fn of_twenty_blocking_handlers_only_the_two_at_fault_fail(case: Case<'_>) {
    of_twenty_only_the_two_at_fault_fail(case, "blocking").await;
}

async fn of_twenty_async_handlers_only_the_two_at_fault_fail(case: Case<'_>) {
    of_twenty_only_the_two_at_fault_fail(case, "async").await;
}

async fn of_twenty_only_the_two_at_fault_fail(case: Case<'_>, handler: &str) {
    let (_worker, gate, fuse) = (case.worker(&["--concurrency=20"]).await, case.gate(), case.gate());
    let eighteen = launch_at_gate(&case, &gate, handler, 18).await;
    let segfault = case.launch([fuse.hold(calling("act", handler, json!({ "then": "segfault" })))]).await;
    case.until_notes("arrived", 19).await;
    let spin = case.launch([for_a_second(calling("act", handler, json!({ "then": "spin" })))]).await;
    case.until_notes("arrived", 20).await;

    fuse.open();
    assert_contains(
        failure(&case.finished_steps(&segfault).await["act"], "handler_crashed", true),
        "SIGSEGV",
    );
    failure(&case.finished_steps(&spin).await["act"], "handler_timeout", true);
    gate.open();
    assert_all_pass_at_once(&case, &eighteen).await;
}
