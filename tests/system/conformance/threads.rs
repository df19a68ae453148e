//! With `--threads`, blocking handlers share a process, and one at fault still harms no other.

use std::collections::HashSet;

use serde_json::json;

use super::case::*;
use super::concurrency::{assert_all_pass_at_once, for_a_second, launch_at_gate};
use crate::support::*;

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[],
        [
            twenty_handlers_in_threads_of_ten_take_two_processes,
            a_timeout_stops_its_handler_and_its_neighbours_lose_no_attempt,
            a_crash_fails_only_the_handler_that_caused_it,
        ]
    );
}

fn processes(case: &Case<'_>) -> usize {
    case.notes("arrived").iter().map(pid).collect::<HashSet<_>>().len()
}

async fn twenty_handlers_in_threads_of_ten_take_two_processes(case: Case<'_>) {
    let (_worker, gate) = (case.worker(&["--concurrency=20", "--threads=10"]).await, case.gate());
    let twenty = launch_at_gate(&case, &gate, "blocking", 20).await;
    assert_eq!(processes(&case), 2);

    gate.open();
    assert_all_pass_at_once(&case, &twenty).await;
}

async fn a_timeout_stops_its_handler_and_its_neighbours_lose_no_attempt(case: Case<'_>) {
    let (_worker, gate) = (case.worker(&["--concurrency=16", "--threads=16"]).await, case.gate());
    let neighbours = launch_at_gate(&case, &gate, "blocking", 15).await;

    let late = case.run([for_a_second(calling("late", "blocking", json!({ "then": "spin" })))]).await;
    failure(&late["late"], "handler_timeout", true);
    let shared = pid(&case.notes("arrived")[0]);
    assert_eq!(pid(&case.notes("arrived")[15]), shared);

    gate.open();
    assert_all_pass_at_once(&case, &neighbours).await;
    until_dead(shared).await;
    assert!(processes(&case) <= 1 + 4, "neighbours that restart should share processes, four to each");
}

async fn a_crash_fails_only_the_handler_that_caused_it(case: Case<'_>) {
    let (_worker, gate) = (case.worker(&["--concurrency=9", "--threads=9"]).await, case.gate());
    let neighbours = launch_at_gate(&case, &gate, "blocking", 8).await;

    for then in ["kill", "exit"] {
        failure(
            &case.run([calling("act", "blocking", json!({ "then": then }))]).await["act"],
            "handler_crashed",
            true,
        );
    }
    gate.open();
    assert_all_pass_at_once(&case, &neighbours).await;
}
