//! Which requests are duplicates.

use futures::future::join_all;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn fifty_equal_requests_at_once_make_one_task() {
    let system = System::start().await;
    let servers = [system.server(&[]).await, system.server(&[]).await];
    servers[0].register_whole(json!({ "name": "strict", "steps": chain(1, "builtin.echo") })).await;

    let contexts = [r#"{"a": 1, "b": 2}"#, r#"{"b":2,"a":1}"#, r#"{ "b": 2, "a": 1 }"#];
    let request = |n: usize| {
        servers[n % 2].post("/v1/tasks", format!(r#"{{"name": "strict", "context": {}}}"#, contexts[n % 3]))
    };
    let replies = join_all((0..50).map(request)).await;

    let conflicts: Vec<_> = replies.iter().filter(|(status, _)| *status == 409).collect();
    assert_eq!((conflicts.len(), system.count("tasker.tasks").await), (49, 1));
    assert_contains(&conflicts[0].1["error"]["message"], "identity");
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_key_decides_alone_and_stays_taken_after_its_task_has_ended() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    for version in ["1", "2"] {
        server
            .register_whole(json!({ "name": "pay", "version": version, "steps": chain(1, "nobody") }))
            .await;
    }
    let request = |version, key, amount| json!({ "name": "pay", "version": version, "idempotency_key": key, "context": { "amount": amount } });

    let first = server.create_with(request("1", "a", 10)).await;
    assert_eq!(server.post("/v1/tasks", request("1", "a", 20)).await.0, 409);
    assert_ne!(server.create_with(request("1", "b", 10)).await, first);
    assert_ne!(server.create_with(request("2", "a", 10)).await, first);

    server.cancel(&first).await;
    let (status, refusal) = server.post("/v1/tasks", request("1", "a", 10)).await;
    assert_eq!((status, &refusal["error"]["task_uuid"]), (409, &json!(first)));
}

#[tokio::test]
async fn a_request_may_ask_for_the_task_that_exists_and_wait_for_it() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register_whole(json!({ "name": "nap", "steps": [sleeping("nap", "200ms", &[])] })).await;
    let request = |choice| json!({ "name": "nap", "on_duplicate": choice });
    let first = server.create_with(request("return_existing")).await;

    let (_, existing) = server.post("/v1/tasks?wait=60s", request("return_existing")).await;
    let (_, batch) = server
        .post("/v1/tasks/batch", json!({ "tasks": [request("return_existing"), request("refuse")] }))
        .await;

    assert_includes(&existing, json!({ "task_uuid": first, "status": "complete" }));
    assert_eq!(
        [&batch["results"][0]["task_uuid"], &batch["results"][1]["error"]["task_uuid"]],
        [&first, &first]
    );
    assert_refused(server.post("/v1/tasks", request("replace")).await, 400, "return_existing");
}
