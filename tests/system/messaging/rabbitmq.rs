use std::fs;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::json;
use tasker_worker::Handlers;

use super::{COMPLETE, EVENTS, announcing, payloads, request};
use crate::support::*;

#[tokio::test]
async fn steps_finish_and_events_wait_through_a_deleted_queue_an_alarm_and_a_crash() {
    let (system, mut queues) = (System::start().await, Queues::start(Provider::RabbitMq).await);
    let server = queues.server(&system.url(), &["--mode=EventDrivenOnly", SHORT_LEASE]).await;
    let _worker = server.worker(Handlers::new());
    server.register("say", announcing()).await;
    let say = async |words: &str| {
        let (_, task) =
            server.post("/v1/tasks?wait=2m", json!({ "name": "say", "context": { "words": words } })).await;
        assert_eq!(task["status"], "complete");
    };
    let arrives = async |queues: &Queues, words: &str| {
        assert!(payloads(&system, queues).await.contains(&json!({ "words": words })), "{words}");
    };
    say("hello").await;
    arrives(&queues, "hello").await;

    let (channel, _connection) = queues.broker().channel().await;
    channel.queue_delete(EVENTS.into(), Default::default()).await.unwrap();
    say("to no queue").await;
    arrives(&queues, "to no queue").await;

    queues.broker().control(&["set_vm_memory_high_watermark", "0"]).await;
    say("during the alarm").await;
    server.process.logged("has blocked publishers").await;
    assert_eq!(system.count("tasker.outbox").await, 1);
    queues.broker().control(&["set_vm_memory_high_watermark", "0.9"]).await;
    arrives(&queues, "during the alarm").await;

    say("before the crash").await;
    system.until_count("tasker.outbox", |count| count == 0).await;
    queues.broker().kill().await;
    say("to no broker").await;
    let queue_depth = async || server.get("/health/detailed").await.1["checks"]["queue_depth"].take();
    eventually("the fault to show", async || queue_depth().await["status"] == "degraded").await;
    assert_eq!((server.get("/health/ready").await.0, system.count("tasker.outbox").await), (200, 1));
    queues.broker().restart().await;
    // A queue that is still recovering may count fewer messages than it has.
    let mut arrived = Vec::new();
    eventually("both events", async || {
        arrived.extend(payloads(&system, &queues).await);
        ["before the crash", "to no broker"].iter().all(|words| arrived.contains(&json!({ "words": words })))
    })
    .await;

    queues.request(&system, request("afterwards", "say")).await;
    system.until_count(COMPLETE, |count| count == 6).await;
}

#[tokio::test]
async fn a_broker_is_verified_against_a_private_authority_and_its_password_is_never_shown() {
    let system = System::start().await;
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, "authority");
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate =
        CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &authority).unwrap();
    let files = [("ca", authority.pem()), ("certificate", certificate.pem()), ("key", key.serialize_pem())];
    let [ca, certificate, key] = files.map(|(name, pem)| {
        fs::write(system.file(name), pem).unwrap();
        system.file(name).display().to_string()
    });
    let broker = RabbitMq::start_with(|port| {
        format!(
            "listeners.tcp = none\nlisteners.ssl.1 = 127.0.0.1:{port}\ndefault_pass = hunter2@/?\n\
             ssl_options.certfile = {certificate}\nssl_options.keyfile = {key}"
        )
    })
    .await;
    let url = |password| format!("--rabbitmq-url=amqps://guest:{password}@127.0.0.1:{}", broker.port);
    let (backend, trusting) = ("--messaging-backend=rabbitmq", format!("--rabbitmq-ca-file={ca}"));

    system.server(&[backend, &url("hunter2%40%2F%3F"), &trusting]).await.until_healthy().await;

    let doubting = system.server(&[backend, &url("hunter2%40%2F%3F")]).await;
    doubting.process.logged("UnknownIssuer").await;
    assert!(!doubting.get("/health/detailed").await.1.to_string().contains("hunter2"));

    let mut unencoded = tasker(&["serve", backend, &url("hunter2@/?")]);
    let said = Process::run(unencoded.env("DATABASE_URL", system.url())).await.stderr;
    assert!(said.contains("%40") && !said.contains("hunter2"), "{said}");
}
