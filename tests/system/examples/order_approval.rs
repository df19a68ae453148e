//! `examples/order-approval`.

use serde_json::{Value, json};

use super::{input, read, register, serve};
use crate::support::*;

const EXAMPLE: &str = "order-approval";

async fn submit(server: &Server) -> String {
    let order = input(EXAMPLE, "order.json");
    server.create_with(json!({ "namespace": "purchasing", "name": "approve_order", "context": order })).await
}

async fn answer(server: &Server, verdict: Value) -> (u16, Value) {
    server.post("/v1/signals/purchasing/order-A-1001", verdict).await
}

#[tokio::test]
async fn a_prompt_verdict_ends_the_reminders_and_a_malformed_one_is_refused() {
    let system = System::start().await;
    // In production, the first reminder is a day away.
    let server = system.server(&[]).await;
    register(&server, &read(EXAMPLE, "template.yaml")).await;
    let _worker = server.worker_process(&[]).await;
    let id = submit(&server).await;
    system.until_count("tasker.signal_waits", |waiting| waiting == 1).await;

    assert_refused(answer(&server, json!({ "approved": "yes", "by": "maria" })).await, 400, "approved");
    assert_eq!(answer(&server, json!({ "approved": true, "by": "maria" })).await.0, 200);

    assert_eq!(server.output(&id).await, json!({ "approved": true, "by": "maria", "escalated": false }));
    let states =
        json!({ "ship": "complete", "decline": "skipped", "remind": "skipped", "escalate": "skipped" });
    assert_includes(&server.states(&id).await, states);
}

#[tokio::test]
async fn with_no_verdict_the_approver_is_reminded_and_then_their_manager_is_told() {
    let system = System::start().await;
    let (server, _worker) = serve(&system, EXAMPLE).await;
    let id = submit(&server).await;

    server.until_step(&id, "escalate", "complete").await;
    let steps = server.steps(&id).await;
    let told = ["remind", "escalate"].map(|name| &steps[name]["results"]["result"]["to"]);
    assert_eq!(told, ["maria@example.com", "felix@example.com"]);

    assert_eq!(answer(&server, json!({ "approved": false, "by": "felix" })).await.0, 200);
    assert_eq!(server.output(&id).await, json!({ "approved": false, "by": "felix", "escalated": true }));
    assert_includes(&server.states(&id).await, json!({ "ship": "skipped", "decline": "complete" }));
}
