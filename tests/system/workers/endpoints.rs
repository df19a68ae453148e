//! What a worker answers on its own ports.

use nix::sys::signal::Signal;
use serde_json::json;
use tasker_protocol::v1::worker_health_service_client::WorkerHealthServiceClient;
use tasker_protocol::v1::worker_template_service_client::WorkerTemplateServiceClient;
use tasker_protocol::v1::{WorkerGetTemplateRequest, WorkerReadinessRequest};
use tonic::Code;

use crate::support::*;

/// A connected worker, its REST API, and the URL of its gRPC API.
async fn worker(server: &Server, flags: &[&str]) -> (Process, Api, String) {
    let process = Process::start(connect(tasker(&["worker"]).args(flags), server.grpc));
    let api = Api::at(&format!("http://{}", process.logged("http=").await));
    eventually("the worker to be ready", async || api.get("/health/ready").await.0 == 200).await;
    let grpc = format!("http://{}", process.logged("grpc=").await);
    (process, api, grpc)
}

#[tokio::test]
async fn a_worker_shows_the_templates_of_its_namespaces_and_what_it_lacks_for_them() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let steps =
        json!([echo("greet", &[]), step("charge", "orders.charge", &["greet"]), awaiting("sign", &[])]);
    for namespace in ["orders", "billing"] {
        server.register_whole(json!({ "namespace": namespace, "name": "buy", "steps": steps })).await;
    }
    let (_process, api, grpc) = worker(&server, &["--namespaces=orders,returns"]).await;

    let listed = json!({
        "supported_namespaces": ["orders", "returns"],
        "template_count": 1,
        "worker_capabilities": ["builtin.echo"],
        "cache_stats": null,
    });
    assert_eq!(api.get("/v1/templates").await, (200, listed));
    assert_eq!(api.get("/v1/templates?namespace=returns").await.1["template_count"], 0);
    assert_refused(api.get("/v1/templates?include_cache_stats=maybe").await, 400, "include_cache_stats");

    let file = &api.get("/v1/templates/orders/buy/1.0.0").await.1["template"]["template"];
    assert_includes(file, json!({ "name": "buy", "namespace_name": "orders", "version": "1.0.0" }));
    assert_eq!(file["steps"][1]["handler"]["callable"], "orders.charge");
    for unknown in ["billing/buy/1.0.0", "orders/buy/2.0.0", "orders/%00/1.0.0"] {
        let (status, reply) = api.get(&format!("/v1/templates/{unknown}")).await;
        assert_eq!((status, text(&reply["error"])), (404, "template_not_found"));
    }

    let verdict = json!({
        "valid": false,
        "errors": ["this worker has no handler \"orders.charge\""],
        "required_capabilities": ["builtin.echo", "orders.charge"],
        "step_handlers": ["builtin.echo"],
    });
    assert_eq!(api.post("/v1/templates/orders/buy/1.0.0/validate", "").await, (200, verdict));

    let wanted =
        WorkerGetTemplateRequest { namespace: "orders".into(), name: "buy".into(), version: "1.0.0".into() };
    let found = WorkerTemplateServiceClient::connect(grpc).await.unwrap().get_template(wanted).await.unwrap();
    assert_eq!(found.into_inner().handler_metadata.unwrap().step_names, ["greet", "charge", "sign"]);
}

#[tokio::test]
async fn a_worker_counts_its_events_and_says_when_it_has_lost_orchestration() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let (_process, api, grpc) = worker(&server, &["--worker-id=packer-1", "--environment=test"]).await;
    let well =
        json!({ "status": "healthy", "worker_id": "packer-1", "system_info": { "environment": "test" } });
    assert_includes(&api.get("/health/detailed").await.1, well);
    assert_eq!(api.get("/config").await.0, 404);

    let events = json!([{ "name": "said", "delivery_mode": "fast" }, { "name": "kept" }]);
    server.run(json!([with(echo("say", &[]), json!({ "publishes_events": events }))])).await;
    eventually("the events to fire", async || {
        api.get("/metrics/events").await.1["router"]["total_routed"] == 2
    })
    .await;
    assert_includes(
        &api.get("/metrics/events").await.1["router"],
        json!({ "fast_routed": 1, "durable_routed": 1 }),
    );
    let published = &api.get("/metrics/worker").await.1["metrics"]["tasker_domain_events_published_total"];
    assert_includes(published, json!({ "value": 2.0, "metric_type": "counter" }));

    server.process.signal(Signal::SIGKILL);
    eventually("the worker to notice", async || api.get("/health/ready").await.0 == 503).await;
    let cut_off =
        json!({ "error": "service_unavailable", "message": "the worker is not connected to orchestration" });
    assert_includes(&api.get("/health/ready").await.1, cut_off.clone());
    assert_includes(&api.get("/v1/templates").await.1, cut_off);
    let unwell = json!({ "status": "degraded", "checks": { "database": { "status": "unhealthy" } } });
    assert_includes(&api.get("/health/detailed").await.1, unwell);
    assert_eq!(api.get("/health/live").await.1["status"], "alive");
    let mut health = WorkerHealthServiceClient::connect(grpc).await.unwrap();
    assert_eq!(
        health.check_readiness(WorkerReadinessRequest {}).await.unwrap_err().code(),
        Code::Unavailable
    );
}
