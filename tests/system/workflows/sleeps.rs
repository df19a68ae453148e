//! `builtin.sleep`.

use serde_json::json;
use tasker_worker::Handlers;

use crate::support::*;

#[tokio::test]
async fn a_sleep_needs_no_worker_and_never_ends_early() {
    let system = System::start().await;
    let server = system.server(&["--mode=EventDrivenOnly", NO_MAINTENANCE]).await;

    let steps = server.run(json!([sleeping("nap", "300ms", &[]), sleeping("blink", "0s", &["nap"])])).await;
    let woken = json!({ "current_state": "complete", "attempts": 1, "results": { "result": {} } });
    assert_includes(&steps, json!({ "nap": woken, "blink": woken }));
    let slept = time(&steps["nap"]["completed_at"]) - time(&steps["nap"]["last_attempted_at"]);
    assert!(slept.num_milliseconds() >= 300, "{slept}");
    system.until_all_complete().await;
}

#[tokio::test]
async fn sleeping_steps_cause_no_database_activity() {
    const CONNECTIONS: &str = "pg_stat_activity WHERE application_name = 'tasker'";
    let system = System::start().await;
    let server = system.server(&["--mode=EventDrivenOnly", NO_MAINTENANCE]).await;
    let _worker = server.worker(Handlers::new());

    let id = server.launch((0..2000).map(|n| sleeping(&format!("s{n}"), "3d", &[])).collect()).await;
    assert_eq!(server.task(&id).await["status"], "waiting_for_dependencies");
    assert_eq!([system.count("tasker.timers").await, system.count("tasker.claims").await], [2000, 0]);

    let heard_from_lately = format!("{CONNECTIONS} AND query_start > now() - interval '3 seconds'");
    system.until_count(&heard_from_lately, |connections| connections == 0).await;
    assert_ne!(system.count(CONNECTIONS).await, 0);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_sleep_fails_for_good_if_its_duration_is_unreadable_or_over_its_timeout() {
    let system = System::start().await;
    let server = system.server(&[]).await;

    let vague = json!({ "name": "vague", "steps": [sleeping("nap", "a while", &[])] });
    let (status, refusal) = server.post("/v1/templates", vague).await;
    assert_eq!(status, 400);
    assert_eq!(column(&refusal["error"]["details"], "path"), ["steps[0].handler.initialization.duration"]);

    let steps = server.run(json!([with(sleeping("nap", "1h", &[]), json!({ "timeout_seconds": 1 }))])).await;
    let timed_out = json!({ "error": { "error_type": "handler_timeout" } });
    assert_includes(&steps["nap"], json!({ "current_state": "error", "attempts": 1, "results": timed_out }));
}
