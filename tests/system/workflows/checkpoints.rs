//! A handler that yields is called again from where it stopped, whatever happens in between.

use std::fs;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tasker_worker::{Checkpoint, Failure, Handlers, Progress, Step};

use crate::support::*;

/// Yields the next number, and keeps a list of the attempt and cursor of each call.
fn advance(step: &Step) -> Result<Progress<Value>, Failure> {
    let next = step.checkpoint_items_processed() + 1;
    Ok(Progress::Yield(Checkpoint::new(next, next)?.with_results(calls(step)?)?))
}

fn calls(step: &Step) -> Result<Value, Failure> {
    let mut calls: Vec<(u32, Option<u64>)> = step.accumulated_results()?.unwrap_or_default();
    calls.push((step.attempt(), step.checkpoint_cursor()?));
    Ok(json!(calls))
}

#[tokio::test]
async fn a_retry_starts_from_the_last_checkpoint_and_yields_use_no_attempt() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let stumble = async |step: Step| match (step.checkpoint_items_processed(), step.attempt()) {
        (0 | 1, _) => advance(&step),
        (_, 1) => Err(Failure::retryable("stumbled")),
        _ => Ok(Progress::Done(json!({ "calls": calls(&step)? }))),
    };
    let id = server
        .launch(json!([with(step("walk", "stumble", &[]), json!({ "retry": { "backoff": "none" } }))]))
        .await;
    assert_eq!(server.steps(&id).await["walk"]["checkpoint"], Value::Null);

    let _worker = server.worker(Handlers::new().with("stumble", stumble));
    let walk = server.until_step(&id, "walk", "complete").await;
    assert_eq!(walk["results"]["result"]["calls"], json!([[1, null], [1, 1], [2, 2]]));
    assert_includes(&walk, json!({ "attempts": 2, "checkpoint": { "cursor": 2, "items_processed": 2 } }));
    assert_eq!(column(&walk["checkpoint"]["history"], "cursor"), [1, 2]);
    assert_eq!(column(&json!(server.audit(&id, "walk").await), "success"), [false, true]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_worker_killed_after_three_checkpoints_is_followed_by_one_that_starts_from_the_third() {
    let system = System::start().await;
    let server = system.server(&[SHORT_LEASE]).await;
    let (calls, stuck) = (system.file("calls"), system.file("stuck"));
    // The first call that finds the third checkpoint hangs, until the test's folder is removed.
    let count = format!(
        r#"n=$(grep -o '"items_processed"[ :]*[0-9]*' | tr -dc 0-9); n=${{n:-0}}
        echo $n >> {calls}
        if [ $n = 3 ] && mkdir {stuck}; then while [ -d {stuck} ]; do sleep 0.05; done; fi
        [ $n = 5 ] || echo '{{"checkpoint_yield": {{"cursor": '$((n + 1))', "items_processed": '$((n + 1))'}}}}'"#,
        calls = calls.display(),
        stuck = stuck.display(),
    );
    let doomed = server.worker_process(&[]).await;
    let patient = json!({ "timeout_seconds": 0, "retry": { "backoff": "none" } });
    let id = server.launch(json!([with(script("count", &count), patient), echo("after", &["count"])])).await;

    eventually("the third checkpoint", async || stuck.exists()).await;
    assert_eq!(server.states(&id).await, json!({ "count": "in_progress", "after": "pending" }));
    doomed.signal(Signal::SIGKILL);
    let _successor = server.worker_process(&[]).await;
    system.until_all_complete().await;

    assert_eq!(fs::read_to_string(calls).unwrap(), "0\n1\n2\n3\n3\n4\n5\n");
    assert_eq!(server.audit(&id, "count").await[0]["result"]["data"]["error"]["error_type"], "worker_lost");
    assert_eq!(server.steps(&id).await["count"]["attempts"], 2);
}

#[tokio::test]
async fn a_checkpoint_outlives_a_reset_and_remembers_the_latest_hundred_cursors() {
    static RESTED: AtomicBool = AtomicBool::new(false);
    let system = System::start().await;
    let server = system.server(&[]).await;
    let tire = async |step: Step| match (RESTED.load(Relaxed), step.checkpoint_items_processed()) {
        (false, ..105) => advance(&step),
        (false, _) => Err(Failure::permanent("tired")),
        (true, from) => Ok(Progress::Done(json!({ "from": from }))),
    };
    let _worker = server.worker(Handlers::new().with("tire", tire));
    let id = server.launch(json!([step("walk", "tire", &[])])).await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");

    RESTED.store(true, Relaxed);
    assert_eq!(server.reset(&id, "walk").await.0, 200);
    let walk = server.until_step(&id, "walk", "complete").await;
    assert_eq!(walk["results"]["result"]["from"], 105);
    assert_eq!(column(&walk["checkpoint"]["history"], "cursor"), (6..=105).collect::<Vec<_>>());
}

#[tokio::test]
async fn a_checkpoint_that_cannot_be_stored_fails_its_step_with_the_reason() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let yield_badly = async |step: Step| {
        let cursor = if step.name() == "long" { "x".repeat(17 << 10) } else { "a\0b".into() };
        Ok(Progress::<()>::Yield(Checkpoint::new(cursor, 1)?))
    };
    let _worker = server.worker(Handlers::new().with("yield", yield_badly));

    let malformed =
        script("malformed", r#"echo '{"checkpoint_yield": {"cursor": 1, "items_processed": "one"}}'"#);
    let steps = server.run(json!([step("long", "yield", &[]), step("nul", "yield", &[]), malformed])).await;
    for (name, cause) in [("long", "16 KiB"), ("nul", "NUL"), ("malformed", "checkpoint_yield")] {
        assert_includes(&steps[name], json!({ "current_state": "error", "attempts": 1, "checkpoint": null }));
        assert_contains(text(&steps[name]["results"]["error"]["message"]), cause);
    }
    system.assert_consistent().await;
}
