//! One suite for both messaging providers, and what is specific to each.

mod outbox;
mod pgmq;
mod rabbitmq;
mod sql;

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tasker_worker::Handlers;

use crate::support::*;

const EVENTS: &str = "default_domain_events";
const COMPLETE: &str = "tasker.task_progress WHERE state = 'complete'";

macro_rules! with_each_provider {
    ($($scenario:ident),+ $(,)?) => {$(
        mod $scenario {
            use crate::support::{Provider, Queues, System};

            #[tokio::test]
            async fn pgmq() {
                super::$scenario(System::start().await, Queues::start(Provider::Pgmq).await).await;
            }

            #[tokio::test]
            async fn rabbitmq() {
                super::$scenario(System::start().await, Queues::start(Provider::RabbitMq).await).await;
            }
        }
    )+};
}

with_each_provider! {
    a_request_makes_one_task_however_often_it_comes_and_whoever_dies_with_it,
    a_request_that_can_never_succeed_is_set_aside_with_its_reason_and_delays_no_other,
    a_hint_wakes_another_process_and_its_durable_events_reach_their_queue,
}

fn request(id: &str, name: &str) -> Value {
    let metadata =
        json!({ "requested_at": "2026-01-05T10:00:00Z", "requester": "shop", "priority": "Normal" });
    json!({ "request_id": id, "task_request": { "name": name, "tags": [id] }, "metadata": metadata })
}

/// One step, which publishes its task's context.
fn announcing() -> Value {
    json!([with(echo("say", &[]), json!({ "publishes_events": [{ "name": "said" }] }))])
}

/// The payloads of the events that have been published, once none is left to send.
async fn payloads(system: &System, queues: &Queues) -> Vec<Value> {
    system.until_count("tasker.outbox", |count| count == 0).await;
    let payload = |event: &String| serde_json::from_str::<Value>(event).unwrap()["payload"]["payload"].take();
    queues.take(system, EVENTS).await.iter().map(payload).collect()
}

async fn a_request_makes_one_task_however_often_it_comes_and_whoever_dies_with_it(
    system: System,
    queues: Queues,
) {
    let doomed = queues.server(&system.url(), &[]).await;
    doomed.register("hello", chain(1, "builtin.echo")).await;

    let mut lock = system.sql.begin().await.unwrap();
    sqlx::query("LOCK tasker.step_history IN SHARE MODE").execute(&mut *lock).await.unwrap();
    queues.request(&system, request("first", "hello")).await;
    system.until_count(WAITING_FOR_A_LOCK, |waiting| waiting > 0).await;
    doomed.process.signal(Signal::SIGKILL);
    lock.rollback().await.unwrap();

    let server = queues.server(&system.url(), &[]).await;
    let _worker = server.worker(Handlers::new());
    system.until_count("tasker.queued_requests WHERE deliveries = 2", |count| count == 1).await;
    queues.request(&system, request("first", "hello")).await;
    queues.request(&system, request("second", "hello")).await;
    system.until_count(COMPLETE, |count| count == 2).await;

    let (_, list) = server.get("/v1/tasks").await;
    assert_eq!(column(&list["tasks"], "tags"), [&json!(["second"]), &json!(["first"])]);
    assert_eq!(system.count("tasker.refused_requests").await, 0);
}

async fn a_request_that_can_never_succeed_is_set_aside_with_its_reason_and_delays_no_other(
    system: System,
    queues: Queues,
) {
    let server = queues.server(&system.url(), &[]).await;
    let _worker = server.worker(Handlers::new());
    server.register("hello", chain(1, "builtin.echo")).await;

    let asking = |task_request| json!({ "request_id": "r", "task_request": task_request });
    let hopeless = [
        (json!("hello"), "not a task request"),
        (json!({ "task_request": { "name": "hello" } }), "request_id"),
        (asking(json!({ "name": "hello", "tags": [1] })), "tags[0]"),
        (asking(json!({ "name": "hello", "priority": 101 })), "-100 to 100"),
        (asking(json!({ "name": "goodbye" })), "goodbye"),
        (asking(json!({ "name": "hello", "context": "x".repeat(2 << 20) })), "over 2 MiB"),
    ];
    for (message, _) in &hopeless {
        queues.request(&system, message).await;
    }
    queues.request(&system, request("sound", "hello")).await;
    system.until_count(COMPLETE, |count| count == 1).await;

    let mut rejected = 0;
    eventually("the requests to be set aside", async || {
        rejected += queues.take_rejected(&system).await.len();
        rejected == hopeless.len()
    })
    .await;
    let reasons =
        sqlx::query_scalar::<_, String>("SELECT string_agg(reason, '; ') FROM tasker.refused_requests");
    let reasons = reasons.fetch_one(&system.sql).await.unwrap();
    hopeless.iter().for_each(|(_, reason)| assert_contains(&reasons, reason));
    assert_eq!(system.count("tasker.tasks").await, 1);
}

async fn a_hint_wakes_another_process_and_its_durable_events_reach_their_queue(
    system: System,
    queues: Queues,
) {
    let flags = ["--mode=EventDrivenOnly", NO_MAINTENANCE];
    let back = queues.server(&system.url(), &flags).await;
    if matches!(queues, Queues::RabbitMq(_)) {
        system.execute("ALTER FUNCTION pg_notify RENAME TO gone").await;
    }
    let front = queues.server(&system.url(), &flags).await;
    let _worker = back.worker(Handlers::new());
    back.run(chain(1, "builtin.echo")).await;
    front.register("say", announcing()).await;

    let contexts: Vec<_> = (0..3).map(|n| json!({ "n": n })).collect();
    for context in &contexts {
        let (_, task) = front.post("/v1/tasks?wait=2m", json!({ "name": "say", "context": context })).await;
        assert_eq!(task["status"], "complete");
    }
    let mut arrived = payloads(&system, &queues).await;
    arrived.sort_by_key(|payload| payload["n"].as_i64());
    assert_eq!(arrived, contexts);
}
