//! Large results in a real S3 server, with Python handlers. `make object-storage-test` runs it.

mod s3;
#[allow(dead_code, unused_imports, reason = "the system tests use more of it")]
#[path = "../system/support/mod.rs"]
mod support;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::s3::{S3, SECRET};
use crate::support::*;

/// What `sized` adds to its `data`.
const FRAME: usize = r#"{"data":""}"#.len();

async fn serve(system: &System, s3: &S3, secret: &str) -> Server {
    Server::start_program(s3.tasker(secret), &system.url(), &[FREQUENT_SWEEPS]).await.ready().await
}

async fn python_worker(server: &Server, flags: &[&str]) -> Process {
    let worker = Process::start(connect(&mut Language::Python.worker(flags), server.grpc));
    worker.logged("connected").await;
    worker
}

fn two_steps(bytes: usize) -> Value {
    let steps = [sized("make", bytes, &[]), measuring("read", &["make"], &["make"])];
    steps.map(|step| with(step, json!({ "timeout_seconds": 100, "retry": { "max_attempts": 1 } }))).into()
}

#[tokio::test]
async fn results_of_up_to_256_mib_pass_between_steps_in_little_memory_and_are_gone_after_retention() {
    let (system, s3) = (System::start().await, S3::start().await);
    let server = serve(&system, &s3, SECRET).await;
    let _worker = python_worker(&server, &[]).await;

    for bytes in [100_000_000, (256 << 20) - FRAME] {
        let id = server.launch(two_steps(bytes)).await;
        assert_eq!(server.output(&id).await["read"], json!({ "sizes": { "make": bytes } }));
        assert_eq!(s3.sizes().await, [(bytes + FRAME) as u64]);

        system.move_back(&id, "finished_at", "31 days").await;
        system.until_count("tasker.objects", |left| left == 0).await;
        assert_eq!(s3.sizes().await.len(), 0);
    }
    let peak = server.process.memory("VmHWM") >> 20;
    println!("orchestration peaked at {peak} MiB");
    assert!(peak < 256);

    let error = server.error_of(&server.launch(two_steps(256 << 20)).await, "make").await;
    assert_contains(text(&error["message"]), "over the limit of 256 MiB; store large data elsewhere");
}

#[tokio::test]
async fn a_store_that_hangs_delays_only_the_steps_that_need_it() {
    let (system, s3, bytes) = (System::start().await, S3::start().await, 20 << 20);
    let server = serve(&system, &s3, SECRET).await;
    let worker = python_worker(&server, &["--concurrency=1"]).await;
    let paused = json!([
        sized("make", bytes, &[]),
        awaiting("pause", &["make"]),
        measuring("read", &["make"], &["pause"])
    ]);
    let reader = server.launch(paused).await;
    server.until_step(&reader, "make", "complete").await;

    s3.process.signal(Signal::SIGSTOP);
    server.signal(&reader, "pause", "{}").await;
    worker.logged("a step waits for object storage").await;
    let writer = server.launch(two_steps(bytes)).await;
    server.until_step(&writer, "make", "in_progress").await;
    assert_eq!(
        server.output(&server.launch(two_steps(10)).await).await["read"],
        json!({ "sizes": { "make": 10 } })
    );

    s3.process.signal(Signal::SIGCONT);
    for id in [reader, writer] {
        assert_eq!(server.output(&id).await["read"], json!({ "sizes": { "make": bytes } }));
        assert_eq!(server.steps(&id).await["read"]["attempts"], 1);
    }
}

#[tokio::test]
async fn with_a_wrong_secret_a_result_waits_for_a_process_that_has_the_right_one() {
    let (system, s3) = (System::start().await, S3::start().await);
    let (wrong, right) = (serve(&system, &s3, "hunter2").await, serve(&system, &s3, SECRET).await);
    let endpoints = format!("--endpoint=http://{},http://{}", wrong.grpc, right.grpc);
    let worker = python_worker(&wrong, &[&endpoints]).await;
    let id = wrong.launch(two_steps(9 << 20)).await;
    worker.logged("SignatureDoesNotMatch").await;

    wrong.process.signal(Signal::SIGTERM);
    assert!(!wrong.process.ended().await.stderr.contains("hunter2"));
    assert_eq!(right.output(&id).await["read"], json!({ "sizes": { "make": 9 << 20 } }));
}
