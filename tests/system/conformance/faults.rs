//! A handler that misbehaves fails its own step, and no other.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::case::*;
use crate::support::*;

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[],
        [
            edge_02_a_handler_that_never_ends_is_stopped,
            edge_03_a_handler_that_dies_takes_nothing_with_it,
            edge_04_what_a_handler_prints_reaches_only_the_log,
        ]
    );
}

fn acting(then: &str) -> Value {
    calling("act", "blocking", json!({ "then": then }))
}

async fn edge_02_a_handler_that_never_ends_is_stopped(case: Case<'_>) {
    let (_worker, gate) = (case.worker(&["--concurrency=2"]).await, case.gate());
    let neighbour = case.launch([gate.hold(calling("wait", "blocking", json!({})))]).await;
    case.until_notes("arrived", 1).await;

    let steps = case.run([with(acting("spin"), json!({ "timeout_seconds": 1 }))]).await;
    assert_eq!(failure(&steps["act"], "handler_timeout", true), "Handler timed out after 1000ms");
    if case.language != Language::Rust {
        until_dead(pid(&case.notes("arrived")[1])).await;
    }

    // The neighbour has one of the two slots, so this can run only in the slot of the handler that was stopped.
    assert_passed_at_once(&case.run([calling("next", "blocking", json!({}))]).await["next"]);
    gate.open();
    assert_passed_at_once(&case.finished_steps(&neighbour).await["wait"]);
    assert_eq!(case.notes("arrived").len(), 3);
}

async fn edge_03_a_handler_that_dies_takes_nothing_with_it(case: Case<'_>) {
    let (_worker, gate) = (case.worker(&["--concurrency=2"]).await, case.gate());
    let neighbour = case.launch([gate.hold(calling("wait", "blocking", json!({})))]).await;
    case.until_notes("arrived", 1).await;

    let deaths: &[_] = match case.language {
        Language::Rust => &[("panic", "handler_panic", false, "Handler panicked: oh no")],
        _ => &[("exit", "handler_crashed", true, "3"), ("kill", "handler_crashed", true, "SIGKILL")],
    };
    for &(then, error_type, retryable, status) in deaths {
        assert_contains(failure(&case.run([acting(then)]).await["act"], error_type, retryable), status);
        assert_passed_at_once(&case.run([calling("next", "blocking", json!({}))]).await["next"]);
    }
    gate.open();
    assert_passed_at_once(&case.finished_steps(&neighbour).await["wait"]);
    assert_eq!(case.notes("arrived").len(), 1 + 2 * deaths.len());
}

async fn edge_04_what_a_handler_prints_reaches_only_the_log(case: Case<'_>) {
    let worker = case.worker(&[]).await;
    assert_passed_at_once(&case.run([acting("print")]).await["act"]);

    // Checked while the process is alive, to show that the lines do not wait in a buffer.
    worker.process.logged("grumble").await;
    if case.language == Language::Rust {
        worker.process.signal(Signal::SIGKILL);
        assert_contains(worker.process.ended().await.stdout, "forged");
    } else {
        worker.process.logged("forged").await;
    }
}
