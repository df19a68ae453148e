use std::fs;

use reqwest::Certificate;
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio::process::Command;
use tonic::transport::Endpoint;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use super::refusal_of;
use crate::support::*;

/// Writes a new certificate for loopback and its key, and returns a client that trusts that alone.
fn issue(system: &System) -> reqwest::Client {
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    fs::write(system.file("tls.key"), identity.signing_key.serialize_pem()).unwrap();
    fs::write(system.file("tls.crt"), identity.cert.pem()).unwrap();
    let client = tasker_serving::http_client().no_proxy();
    client.tls_certs_only([Certificate::from_der(identity.cert.der()).unwrap()]).build().unwrap()
}

fn secured(system: &System, role: &str) -> Command {
    let mut command = tasker(&[role, "--listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0"]);
    command.env("DATABASE_URL", system.url()).env("TASKER_HEALTH_BIND_ADDRESS", "127.0.0.1:0");
    command
        .env("TASKER_TLS_CERT_PATH", system.file("tls.crt"))
        .env("TASKER_TLS_KEY_PATH", system.file("tls.key"));
    command
}

async fn is_ready(client: &reqwest::Client, address: &str) -> bool {
    let reply = client.get(format!("https://{address}/health/ready")).send().await;
    reply.is_ok_and(|reply| reply.status() == 200)
}

#[tokio::test]
async fn a_task_runs_with_tls_on_every_port_and_the_kubelet_keeps_a_plain_one() {
    let system = System::start().await;
    let client = issue(&system);
    let server = Process::start(&mut secured(&system, "serve"));
    let (rest, grpc) = (server.logged("rest=").await, server.logged("grpc=").await);
    // A client that never finishes its handshake holds up nobody.
    let _stalled = (TcpStream::connect(&rest).await.unwrap(), TcpStream::connect(&grpc).await.unwrap());
    eventually("readiness", async || is_ready(&client, &rest).await).await;
    assert!(client.get(format!("http://{rest}/health")).send().await.is_err());

    let endpoint = format!("--endpoint=https://{grpc}");
    Process::start(secured(&system, "worker").arg(&endpoint)).logged("invalid peer certificate").await;
    let worker = Process::start(
        secured(&system, "worker").arg(&endpoint).env("TASKER_CA_FILE", system.file("tls.crt")),
    );
    let own = worker.logged("http=").await;
    eventually("the worker to be ready", async || is_ready(&client, &own).await).await;

    let post =
        async |path, body: Value| Api::send(client.post(format!("https://{rest}{path}")).json(&body)).await.1;
    post("/v1/templates", json!({ "name": "secret", "steps": [echo("say", &[])] })).await;
    assert_eq!(post("/v1/tasks?wait=2m", json!({ "name": "secret" })).await["status"], "complete");

    for process in [&server, &worker] {
        let plain = Endpoint::from_shared(format!("http://{}", process.logged("health=").await)).unwrap();
        HealthClient::new(plain.connect().await.unwrap()).check(HealthCheckRequest::default()).await.unwrap();
    }

    let renewed = issue(&system);
    eventually("the new certificate", async || is_ready(&renewed, &rest).await).await;
}

#[tokio::test]
async fn files_that_make_no_identity_stop_the_start() {
    let folder = tempfile::tempdir().unwrap();
    let flag = |name: &str, pem: String| {
        let path = folder.path().join(uuid::Uuid::now_v7().to_string());
        fs::write(&path, pem).unwrap();
        format!("--tls-{name}-path={}", path.display())
    };
    let [one, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["a".into()]).unwrap());
    let certificate = flag("cert", one.cert.pem());
    assert_contains(refusal_of(&[&certificate]).await, "needs both");
    let cases = [
        (flag("key", one.cert.pem()), "cannot read a private key"),
        (flag("key", other.signing_key.serialize_pem()), "cannot be used together"),
    ];
    for (key, advice) in cases {
        assert_contains(refusal_of(&[&certificate, &key]).await, advice);
    }
}
