//! Retry policies, backoff, and the ways in which a step fails.

use std::future;
use std::time::Duration;

use serde_json::{Value, json};
use tasker_worker::{Failure, Handlers, Step};

use crate::support::*;

async fn fail(step: Step) -> Result<(), Failure> {
    Err(Failure::retryable(format!("attempt {}", step.attempt())))
}

#[tokio::test]
async fn a_step_runs_as_often_as_its_policy_allows_and_at_least_once() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new().with("fail", fail));
    let retrying = |name, retry| {
        with(step(name, "fail", &[]), json!({ "retry": with(retry, json!({ "backoff": "none" })) }))
    };

    let id = server
        .launch(json!([
            retrying("zero", json!({ "max_attempts": 0 })),
            retrying("one", json!({ "max_attempts": 1 })),
            retrying("three", json!({ "max_attempts": 3 })),
            retrying("never", json!({ "max_attempts": 3, "retryable": false })),
        ]))
        .await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_eq!(server.dead_letters(&id).await, ["MaxRetriesExceeded: Pending"]);
    let steps = server.steps(&id).await;
    for (name, attempts) in [("zero", 1), ("one", 1), ("three", 3), ("never", 1)] {
        assert_eq!(
            (&steps[name]["current_state"], &steps[name]["attempts"]),
            (&json!("error"), &json!(attempts))
        );
        assert_eq!(steps[name]["retry_eligible"], false);
    }
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_retry_waits_out_its_backoff_and_can_read_the_failure_before_it() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE, "--mode=EventDrivenOnly"]).await;
    let flaky = async |step: Step| match step.attempt() {
        3 => Ok(step.previous_failure()),
        _ => fail(step).await.map(|()| None),
    };
    let _worker = server.worker(Handlers::new().with("flaky", flaky));
    server
        .register(
            "flaky",
            json!([with(step("try", "flaky", &[]), json!({ "retry": { "backoff_base_ms": 100 } }))]),
        )
        .await;

    let id = server.create("flaky").await;
    assert_eq!(server.outcome(&id).await, "complete");
    let audit = server.audit(&id, "try").await;
    let failed = "enqueued_as_error_for_orchestration";
    assert_eq!(
        audit.iter().map(|record| &record["to_state"]).collect::<Vec<_>>(),
        [failed, failed, "enqueued_for_orchestration"]
    );
    assert_eq!(audit[2]["result"]["data"]["result"], json!({ "result": "attempt 2" }));

    let waits: Vec<(f64, bool)> = sqlx::query_as(
        "SELECT * FROM (SELECT extract(epoch FROM due_at - at)::float8 AS delay, lead(at) OVER (ORDER BY version) >= due_at
         FROM tasker.step_history ORDER BY version) AS trail WHERE delay IS NOT NULL",
    )
    .fetch_all(&system.sql)
    .await
    .unwrap();
    assert!(matches!(waits[..], [(0.084..=0.115, true), (0.169..=0.230, true)]), "{waits:?}");

    let states: Vec<String> = sqlx::query_scalar("SELECT state FROM tasker.task_history ORDER BY version")
        .fetch_all(&system.sql)
        .await
        .unwrap();
    let (running, waiting) = ("steps_in_process", "waiting_for_retry");
    assert_eq!(states, [running, waiting, running, waiting, running, "complete"]);
}

#[tokio::test]
async fn backoff_doubles_up_to_its_cap_and_stays_there_however_many_attempts_fail() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let hasty = async |step: Step| match step.attempt() {
        3..=89 => Err(Failure::retryable("again at once").retry_after(Duration::ZERO)),
        91 => Ok(()),
        _ => fail(step).await,
    };
    let _worker = server.worker(Handlers::new().with("hasty", hasty));
    let retry = json!({ "max_attempts": 91, "backoff_base_ms": 50, "max_backoff_ms": 200 });
    server.run(json!([with(step("try", "hasty", &[]), json!({ "retry": retry }))])).await;

    let delays: Vec<f64> = sqlx::query_scalar(
        "SELECT extract(epoch FROM due_at - at)::float8 * 1000 FROM tasker.step_history
         WHERE state = 'waiting_for_retry' AND attempts IN (1, 2, 90) ORDER BY attempts",
    )
    .fetch_all(&system.sql)
    .await
    .unwrap();
    assert!(matches!(delays[..], [42.0..=58.0, 84.0..=116.0, 169.0..=200.0]), "{delays:?}");
}

#[tokio::test]
async fn a_handler_may_ask_for_a_longer_delay_than_the_cap_but_not_for_another_attempt() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let busy = async |_| Err::<(), _>(Failure::retryable("busy").retry_after(Duration::from_secs(1200)));
    let _worker = server.worker(Handlers::new().with("busy", busy));
    server.register("busy", chain(1, "busy")).await;

    let id = server.create("busy").await;
    let step = server.until_step(&id, "s0", "waiting_for_retry").await;
    assert_eq!((time(&step["next_retry_at"]) - time(&step["last_failure_at"])).num_milliseconds(), 1_200_000);
    let task = server.task(&id).await;
    assert_eq!(
        [&task["status"], &task["execution_status"]],
        ["waiting_for_retry", "waiting_for_dependencies"]
    );

    let last_chance = json!({ "name": "s0", "handler": "busy", "retry": { "max_attempts": 1 } });
    assert_eq!(server.run(json!([last_chance])).await["s0"]["current_state"], "error");
}

#[tokio::test]
async fn a_timeout_a_panic_and_an_error_each_fail_their_own_step_in_their_own_way() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let handlers = Handlers::new()
        .with("hang", async |_| future::pending::<Result<(), Failure>>().await)
        .with("panic", async |_| -> Result<(), Failure> { panic!("oh no") })
        .with("parse", async |_| Ok("x".parse::<u8>()?));
    let _worker =
        server.worker_with(handlers, |options| options.handler_timeout = Duration::from_millis(50).into());
    let twice = |name, callable, timeout: Value| {
        with(
            step(name, callable, &[]),
            json!({ "timeout_seconds": timeout, "retry": { "max_attempts": 2, "backoff": "none" } }),
        )
    };

    let steps = server
        .run(json!([
            twice("own_limit", "hang", json!(1)),
            twice("default_limit", "hang", Value::Null),
            twice("panic", "panic", json!(0)),
            twice("error", "parse", json!(0)),
        ]))
        .await;
    let expected = [
        ("own_limit", "handler_timeout", "Handler timed out after 1000ms", 2),
        ("default_limit", "handler_timeout", "Handler timed out after 50ms", 2),
        ("panic", "handler_panic", "Handler panicked: oh no", 1),
        ("error", "handler_error", "invalid digit found in string", 2),
    ];
    for (name, error_type, message, attempts) in expected {
        let error = &steps[name]["results"]["error"];
        assert_eq!([&error["error_type"], &error["message"]], [error_type, message]);
        assert_eq!(steps[name]["attempts"], attempts, "{name}");
    }
}
