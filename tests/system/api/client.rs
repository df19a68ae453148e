//! The Rust client, against a real server.

use std::time::Duration;

use axum::Json;
use serde::Serialize;
use serde_json::json;
use serde_json::value::RawValue;
use tasker_rest_client::types::dead_letters::{DeadLetterEdit, Resolution};
use tasker_rest_client::types::steps::{AuditData, CompletionData, ManualAction, StepState};
use tasker_rest_client::types::tasks::{BatchResult, TaskRequest, TaskState};
use tasker_rest_client::{Client, Credential, Error, Options, Reply, StatusCode};
use tasker_worker::Handlers;
use tokio::net::TcpListener;

use crate::support::*;

/// Parsing this would round a number, reorder the keys and drop the spaces.
const EXACT: &str = r#"{"z": 18446744073709551617, "a": 1.0}"#;

fn exact_json() -> Box<RawValue> {
    RawValue::from_string(EXACT.into()).unwrap()
}

fn request_for(name: &str) -> TaskRequest {
    TaskRequest { name: Some(name.into()), context: Some(exact_json()), ..Default::default() }
}

/// The reply's value, after checking that it holds all that the server sent.
#[track_caller]
fn lossless<T: Serialize>(reply: Result<Reply<T>, Error>) -> T {
    let Reply { value, json, .. } = reply.unwrap();
    assert_eq!(serde_json::to_string(&value).unwrap(), json.get());
    value
}

#[tokio::test]
async fn every_reply_is_read_without_loss_as_a_task_fails_and_is_repaired() {
    let system = System::start().await;
    let server = system.server(&["--config-endpoint-enabled"]).await;
    let _worker = server.worker(Handlers::new().with("refuse", refuse));
    let client = Client::new(server.url.parse().unwrap()).unwrap();
    let steps = json!([echo("greet", &[]), step("pay", "refuse", &["greet"]), awaiting("approve", &["pay"])]);
    let template = lossless(client.register_template(&json!({ "name": "order", "steps": steps })).await);

    let task = lossless(client.create_task(&request_for("order")).await);
    let id = task.heading.task_uuid;
    assert_eq!(task.context.get(), EXACT);
    server.until_status(&id.to_string(), "blocked_by_failures").await;
    let task = lossless(client.wait_for_task(id, Duration::from_secs(20)).await);
    assert_eq!(task.heading.status, TaskState::BlockedByFailures);
    let pay = lossless(client.list_steps(id).await)[1].step_uuid;

    let entry = lossless(client.get_dead_letter(id).await);
    assert_eq!(entry.task_snapshot.failed_steps[0].error_message().unwrap(), "pay refuses");
    assert_eq!(lossless(client.list_investigations(&Default::default()).await).len(), 1);
    let edit = DeadLetterEdit {
        resolution_status: Some(Resolution::ManuallyResolved),
        metadata: Some(exact_json()),
        ..Default::default()
    };
    lossless(client.edit_dead_letter(entry.heading.dlq_entry_uuid, &edit).await);
    let edited = lossless(client.list_dead_letters(&Default::default()).await).remove(0);
    assert_eq!(edited.resolution_status, Resolution::ManuallyResolved);
    assert_eq!(edited.metadata.unwrap().get(), EXACT);

    assert!(client.send_signal(id, "approve", &exact_json()).await.unwrap().value.is_none());
    let data = CompletionData { result: exact_json(), metadata: Some(exact_json()) };
    let step = lossless(client.act_on_step(id, pay, &ManualAction::complete("ann", "paid", data)).await);
    assert_eq!(step.progress.current_state, StepState::Complete);
    let audit = lossless(client.get_step_audit(id, pay).await);
    let data = &audit[0].result.as_ref().unwrap().data;
    assert!(matches!(data, AuditData::Outcome(outcome) if outcome.result.get() == EXACT));

    lossless(client.get_task(id).await);
    lossless(client.get_step(id, pay).await);
    lossless(client.get_task_summary(id).await);
    lossless(client.get_task_graph(id).await);
    lossless(client.list_tasks(&Default::default()).await);
    lossless(client.list_templates(&Default::default()).await);
    lossless(client.get_template(&template.namespace, &template.name, &template.version).await);
    lossless(client.get_dead_letter_stats().await);
    lossless(client.list_staleness(&Default::default()).await);
    lossless(client.list_workers(&Default::default()).await);
    lossless(client.get_performance(&Default::default()).await);
    lossless(client.get_bottlenecks(&Default::default()).await);
    lossless(client.get_timeline(&Default::default()).await);
    lossless(client.get_health().await);
    lossless(client.get_config().await);
}

#[tokio::test]
async fn an_error_has_the_servers_status_and_code() {
    let system = System::start().await;
    let server = system.server(&["--auth", "--api-key=boss"]).await;
    let anonymous = Client::new(server.url.parse().unwrap()).unwrap();
    let mut options = Options::default();
    options.credential = Some(Credential::api_key("boss").unwrap());
    let client = Client::with_options(server.url.parse().unwrap(), options).unwrap();
    client.register_template(&json!({ "name": "wait", "steps": [awaiting("approve", &[])] })).await.unwrap();

    let denied = anonymous.create_task(&request_for("wait")).await.unwrap_err();
    assert!(matches!(denied, Error::Api { status: StatusCode::UNAUTHORIZED, .. }));
    assert!(!denied.is_retryable());

    let results = lossless(client.create_tasks(&[request_for("wait"), request_for("missing")]).await).results;
    let [BatchResult::Created { task_uuid }, BatchResult::Rejected { error }] = &results[..] else {
        panic!("{results:?}");
    };
    assert_eq!(error.code, "NOT_FOUND");
    assert_eq!(lossless(client.cancel_task(*task_uuid).await).heading.status, TaskState::Cancelled);
}

#[tokio::test]
async fn a_newer_servers_fields_and_states_are_tolerated() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let id = server.launch(json!([awaiting("approve", &[])])).await;
    let mut task = with(server.task(&id).await, json!({ "status": "paused", "output": { "total": 3 } }));
    task["steps"][0]["current_state"] = json!("skipped");
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = Client::new(format!("http://{}", listener.local_addr().unwrap()).parse().unwrap()).unwrap();
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(async move || Json(task))).into_future());

    let reply = client.get_task(id.parse().unwrap()).await.unwrap();

    assert_eq!(reply.value.heading.status, TaskState::Unknown("paused".into()));
    assert_eq!(reply.value.steps[0].progress.current_state.as_str(), "skipped");
    assert_contains(reply.json, r#""output":{"total":3}"#);
}
