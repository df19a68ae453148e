//! After a timeout, a cancellation or a crash, nothing that the attempt started runs on.

use serde_json::{Value, json};

use super::case::*;
use crate::support::*;

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[],
        [
            a_timeout_ends_programs_in_other_sessions,
            so_does_a_cancellation,
            so_does_a_crash,
            a_handlers_programs_end_while_its_neighbour_runs_and_loses_no_attempt,
        ]
    );
}

/// Launches a step that starts the daemons and then waits at the gate. Returns when they are all running.
async fn launch(case: &Case<'_>, gate: &FileGate, daemons: &Daemons, handler: &str, then: Value) -> String {
    let settings = json!({ "start": ["sh", "-c", daemons.script()], "then": then });
    let id = case.launch([gate.hold(calling("act", handler, settings))]).await;
    daemons.until_started().await;
    id
}

async fn a_timeout_ends_programs_in_other_sessions(case: Case<'_>) {
    let (_worker, daemons) = (case.worker(&[]).await, Daemons::new(case.system));
    let act = calling("act", "blocking", json!({ "start": ["sh", "-c", daemons.script()], "then": "spin" }));

    failure(&case.run([with(act, json!({ "timeout_seconds": 3 }))]).await["act"], "handler_timeout", true);
    daemons.until_dead().await;
}

async fn so_does_a_cancellation(case: Case<'_>) {
    let (_worker, gate, daemons) = (case.worker(&[]).await, case.gate(), Daemons::new(case.system));
    let id = launch(&case, &gate, &daemons, "blocking", Value::Null).await;

    assert_eq!(case.server.cancel(&id).await.0, 200);
    daemons.until_dead().await;
}

async fn so_does_a_crash(case: Case<'_>) {
    let (_worker, gate, daemons) = (case.worker(&[]).await, case.gate(), Daemons::new(case.system));
    let id = launch(&case, &gate, &daemons, "blocking", json!("kill")).await;

    gate.open();
    failure(&case.finished_steps(&id).await["act"], "handler_crashed", true);
    daemons.until_dead().await;
}

async fn a_handlers_programs_end_while_its_neighbour_runs_and_loses_no_attempt(case: Case<'_>) {
    let (_worker, gate, daemons) = (case.worker(&[]).await, case.gate(), Daemons::new(case.system));
    // In Ruby, each step has a process to itself.
    let shares = case.language != Language::Ruby;
    let handler = if shares { "async" } else { "blocking" };
    let neighbour = case.launch([gate.hold(calling("wait", handler, json!({})))]).await;
    case.until_notes("arrived", 1).await;
    let id = launch(&case, &gate, &daemons, handler, Value::Null).await;
    let arrivals = case.until_notes("arrived", 2).await;
    assert_eq!(pid(&arrivals[0]) == pid(&arrivals[1]), shares);

    assert_eq!(case.server.cancel(&id).await.0, 200);
    daemons.until_dead().await;
    gate.open();
    assert_passed_at_once(&case.finished_steps(&neighbour).await["wait"]);
}
