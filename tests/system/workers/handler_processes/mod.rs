//! The worker's side of the pipe, with a process that uses no SDK.

use std::fs;
use std::path::Path;

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tokio::process::Command;

use crate::support::*;

const BARE: &str = include_str!("bare.py");
const ANY_PORTS: [&str; 2] = ["--listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0"];

/// `program`, given the rest of a command line that serves `bare.py` from `folder`.
fn serving_bare<'a>(program: &'a mut Command, folder: &Path, flags: &[&str]) -> &'a mut Command {
    fs::write(folder.join("bare.py"), BARE).unwrap();
    program.args(ANY_PORTS).args(flags).args(["--", "python3", "bare.py"]).current_dir(folder)
}

async fn worker(system: &System, server: &Server, flags: &[&str]) -> Process {
    let mut command = tasker(&["worker", &format!("--endpoint={}", server.grpc)]);
    let worker =
        Process::start(serving_bare(command.env("TASKER_API_KEY", "secret"), &system.file(""), flags));
    worker.logged("connected").await;
    worker
}

async fn run_once(api: &Api, callable: &str, settings: Value) -> Value {
    let step = with(step("only", callable, &[]), with(json!({ "retry": { "max_attempts": 1 } }), settings));
    api.run(json!([step])).await["only"]["results"].take()
}

async fn greet(api: &Api) -> Value {
    run_once(api, "greet", json!({})).await["result"].take()
}

#[tokio::test]
async fn a_process_that_breaks_the_protocol_or_dies_is_replaced_and_never_sees_the_key() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = worker(&system, &server, &[]).await;
    let first = greet(&server).await;
    assert_includes(&first, json!({ "greeting": "hello", "key": null }));

    for (callable, how) in [("babble", "sent a line that is not a message"), ("crash", "exit status: 3")] {
        let error = &run_once(&server, callable, json!({})).await["error"];
        assert_includes(error, json!({ "error_type": "handler_crashed", "retryable": true }));
        assert_contains(&error["message"], how);
    }
    assert_ne!(greet(&server).await["pid"], first["pid"]);
}

#[tokio::test]
async fn a_process_that_cannot_fetch_is_sent_large_values_with_its_step() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = worker(&system, &server, &[]).await;
    let (first, context) = (json!({ "a": "x".repeat(70_000) }), json!({ "b": "y".repeat(70_000) }));
    server
        .register(
            "large",
            json!([returning("first", first.clone(), &[]), step("last", "inputs", &["first"])]),
        )
        .await;

    let id = server.create_with(json!({ "name": "large", "context": context })).await;
    assert!(server.output(&id).await["last"] == json!({ "context": context, "first": first }));
}

#[tokio::test]
async fn threads_that_would_have_no_effect_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (mut no_command, mut too_many, mut no_threads) =
        (tasker(&["worker"]), tasker(&["worker"]), tasker(&["worker"]));
    for (command, cause) in [
        (no_command.args(ANY_PORTS).arg("--threads=2"), "this worker has no COMMAND"),
        (serving_bare(&mut too_many, folder.path(), &["--threads=11"]), "raise --concurrency"),
        (serving_bare(&mut no_threads, folder.path(), &["--threads=2"]), "it cannot run handlers in threads"),
    ] {
        let ended = Process::run(command).await;
        assert!(!ended.status.success());
        assert_contains(ended.stderr, cause);
    }
}

#[tokio::test]
async fn a_step_that_an_unfit_process_hands_back_runs_in_a_new_one_on_the_same_attempt() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let worker = worker(&system, &server, &[]).await;
    let first = greet(&server).await;

    fs::write(system.file(&format!("unfit-{}", first["pid"])), "").unwrap();
    let second = greet(&server).await;
    assert_eq!(second["greeting"], "hello");
    assert_ne!(second["pid"], first["pid"]);
    worker.logged("because it asked to be replaced").await;
}

#[tokio::test]
async fn handlers_that_no_longer_load_are_tried_with_backoff_and_then_stop_the_worker() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let worker = worker(&system, &server, &[]).await;

    fs::write(system.file("broken"), "").unwrap();
    run_once(&server, "crash", json!({})).await;
    let ended = worker.ended().await;
    assert_eq!(ended.status.code(), Some(1));
    let waits: Vec<_> =
        ended.stderr.split("retry_in=").skip(1).filter_map(|rest| rest.lines().next()).collect();
    assert_eq!(waits, ["200ms", "400ms", "800ms", "1.6s"]);
    assert_contains(ended.stderr, "the handlers are broken\nerror: cannot load handlers from \"python3\"");
}

#[tokio::test]
async fn a_step_that_no_process_pulls_is_warned_of_and_its_time_limit_has_not_begun() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    fs::write(system.file("asleep"), "").unwrap();
    let worker = worker(&system, &server, &["--starvation-threshold=3500ms", "--handler-timeout=3s"]).await;

    let id = server.launch(json!([step("only", "greet", &[])])).await;
    let step_uuid = server.steps(&id).await["only"]["step_uuid"].take();
    assert_eq!(
        worker.logged("no handler process has pulled this step step_uuid=").await,
        step_uuid.to_string()
    );
    assert!(worker.logged("age_ms=").await.parse::<u64>().unwrap() >= 3500);
    assert_eq!(worker.logged("threshold_ms=").await, "3500");

    fs::remove_file(system.file("asleep")).unwrap();
    assert_eq!(server.until_step(&id, "only", "complete").await["attempts"], 1);
}

#[tokio::test]
async fn as_a_containers_first_process_the_worker_leaves_no_zombies_and_still_drains() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let mut unshare = Command::new("unshare");
    unshare.args(["--map-root-user", "--pid", "--mount-proc", "--kill-child"]);
    unshare.args([env!("CARGO_BIN_EXE_tasker"), "worker", &format!("--endpoint={}", server.grpc)]);
    let worker = Process::start(serving_bare(&mut unshare, &system.file(""), &["--concurrency=1"]));
    let count = async || run_once(&server, "count_abandoned", json!({})).await["result"].take();

    let abandoned = run_once(&server, "abandon", json!({ "timeout_seconds": 1 })).await;
    assert_eq!(abandoned["error"]["error_type"], "handler_timeout");
    eventually("the orphan to be reaped", async || count().await == 0).await;

    worker.signal_child(Signal::SIGTERM);
    assert!(worker.ended().await.status.success());
}

#[tokio::test]
async fn dev_reloads_handlers_as_they_are_saved_and_outlives_a_bad_edit() {
    let folder = tempfile::tempdir().unwrap();
    let dev = Process::start(serving_bare(&mut tasker(&["dev"]), folder.path(), &[]));
    let api = Api::at(&dev.logged("\nAPI ").await);
    let save = |source: String| fs::write(folder.path().join("bare.py"), source).unwrap();
    assert_eq!(greet(&api).await["greeting"], "hello");

    save(BARE.replace("GREETING = ", "GREETING == = "));
    dev.logged("SyntaxError").await;
    dev.logged("error: cannot load handlers").await;
    assert_eq!(greet(&api).await["greeting"], "hello");

    // A step that waits for a handler runs as soon as that is written.
    let id = api.launch(json!([step("only", "wave", &[])])).await;
    save(BARE.replace("greet(", "wave(").replace("(greet,", "(wave,").replace("= \"hello\"", "= \"hi\""));
    assert_eq!(api.until_step(&id, "only", "complete").await["results"]["result"]["greeting"], "hi");
}
