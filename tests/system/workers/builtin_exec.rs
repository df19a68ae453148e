//! `builtin.exec`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;
use tasker_worker::Handlers;

use crate::support::*;

#[tokio::test]
async fn a_command_reads_its_step_and_prints_its_result() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    let cat = with(script("cat", "cat"), json!({ "dependencies": ["text"] }));
    server.register("commands", json!([script("text", "echo hello"), cat])).await;

    let id = server.create_with(json!({ "name": "commands", "context": { "n": 1 } })).await;
    assert_eq!(server.outcome(&id).await, "complete");
    let cat = &server.steps(&id).await["cat"];
    let step = json!({
        "task_uuid": id,
        "step_uuid": cat["step_uuid"],
        "step_name": "cat",
        "attempt": 1,
        "input_data": { "n": 1 },
        "step_inputs": { "command": ["sh", "-c", "cat"] },
        "dependency_results": { "text": { "stdout": "hello\n" } },
    });
    assert_eq!(cat["results"]["result"], step);
}

#[tokio::test]
async fn a_command_that_goes_wrong_says_how() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    let once = |step| with(step, json!({ "retry": { "max_attempts": 1 } }));
    let exec = |name, initialization| json!({ "name": name, "handler": { "callable": "builtin.exec", "initialization": initialization } });
    let saved = |name, text, mode| {
        let file = system.file(name);
        fs::write(&file, text).unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(mode)).unwrap();
        exec(name, json!({ "command": [file] }))
    };

    let steps = server
        .run(json!([
            once(script("exits", "seq 100000 >&2; echo out of paper >&2; exit 3")),
            once(script("floods", "yes")),
            exec("absent", json!({ "command": ["no-such-program"] })),
            saved("from_windows", "#!/bin/sh\r\necho\r\n", 0o755),
            saved("not_executable", "#!/bin/sh\necho\n", 0o644),
        ]))
        .await;
    let expected = [
        ("exits", "100000\nout of paper", true),
        ("floods", "over the limit of 8 MiB", false),
        ("absent", "cannot run \"no-such-program\"", false),
        ("from_windows", "must not end in CRLF", false),
        ("not_executable", "chmod +x", false),
    ];
    for (name, part, retryable) in expected {
        let error = &steps[name]["results"]["error"];
        assert_contains(error["message"].as_str().unwrap(), part);
        assert_eq!(error["retryable"], retryable, "{name}");
    }
}

#[tokio::test]
async fn a_command_that_could_never_run_is_refused_when_it_is_registered() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let step = configured(step("say", "builtin.exec", &[]), json!({ "command": ["echo", 20200219] }));
    let (status, reply) = server.post("/v1/templates", json!({ "name": "say", "steps": [step] })).await;
    assert_eq!(status, 400, "{reply}");
    assert_contains(reply, "has no text in command[1]; put it in quotes");
}

#[tokio::test]
async fn a_timeout_a_cancellation_or_a_failure_ends_all_that_the_command_started() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    let launch = async |then: &str, timeout_seconds: u32| {
        let daemons = Daemons::new(&system);
        let limits = json!({ "timeout_seconds": timeout_seconds, "retry": { "max_attempts": 1 } });
        let id = server
            .launch(json!([with(script("act", &format!("{}; {then}", daemons.script())), limits)]))
            .await;
        daemons.until_started().await;
        (id, daemons)
    };
    let error_type =
        async |id| server.until_step(id, "act", "error").await["results"]["error"]["error_type"].take();

    let (cancelled, neighbours) = launch("wait", 0).await;
    let (timed_out, daemons) = launch("wait", 3).await;
    assert_eq!(error_type(&timed_out).await, "handler_timeout");
    daemons.until_dead().await;

    let gate = system.file("gate");
    let (failed, daemons) =
        launch(&format!("until [ -e {} ]; do sleep 0.05; done; exit 1", gate.display()), 0).await;
    fs::write(gate, "").unwrap();
    assert_eq!(error_type(&failed).await, "command_failed");
    daemons.until_dead().await;

    assert!(neighbours.are_running());
    server.cancel(&cancelled).await;
    neighbours.until_dead().await;
}

#[tokio::test]
async fn a_step_completes_when_its_command_exits_and_what_it_left_in_the_background_runs_on() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    let (daemons, gate, proof) = (Daemons::new(&system), system.file("gate"), system.file("proof"));
    let talker = format!("(until [ -e {gate:?} ]; do sleep 0.05; done; echo late && touch {proof:?})");
    // The input is more than a pipe holds, and the daemons keep that open without reading it.
    let start = script("start", &format!("exec 3<&0; {}; {talker} & echo started", daemons.script()));
    let start = with(start, json!({ "timeout_seconds": 10, "retry": { "max_attempts": 1 } }));
    server.register("start", json!([start])).await;

    let id = server.create_with(json!({ "name": "start", "context": { "text": "x".repeat(200_000) } })).await;
    assert_eq!(server.outcome(&id).await, "complete");
    assert_eq!(server.steps(&id).await["start"]["results"]["result"], json!({ "stdout": "started\n" }));
    fs::write(gate, "").unwrap();
    eventually("the background program to print", async || proof.exists()).await;
    daemons.until_started().await;
    assert!(daemons.are_running());
}

#[tokio::test]
async fn output_arrives_as_it_was_printed_and_a_command_is_told_why_a_result_is_missing() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    let id = server
        .launch(json!([
            script("latin1", r"printf 'caf\351'"),
            script("print0", r"printf 'a\0b'"),
            script("marked", r#"printf '\357\273\277{"id": 1234567890123456789}\r\n'"#),
            step("review", "nobody", &[]),
            with(script("cat", "cat"), json!({ "dependencies": ["review", "marked"] })),
        ]))
        .await;
    server.resolve(&id, "review").await;

    assert_eq!(server.outcome(&id).await, "complete");
    let steps = server.steps(&id).await;
    assert_eq!(steps["latin1"]["results"]["result"], json!({ "stdout_base64": "Y2Fm6Q==" }));
    assert_eq!(steps["print0"]["results"]["result"], json!({ "stdout_base64": "YQBi" }));
    let input = json!({
        "dependency_results": { "marked": { "id": 1234567890123456789_u64 } },
        "missing_results": [{ "steps": ["review"], "withheld": false, "reason": "was resolved by hand, and has no result" }],
    });
    assert_includes(&steps["cat"]["results"]["result"], input);
}

#[tokio::test]
async fn commands_run_only_where_they_are_turned_on_and_never_see_the_workers_key() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _cautious = server.worker_with(Handlers::new(), |options| options.builtins.clear());
    server.register("env", json!([step("first", "builtin.echo", &[]), script("env", "env")])).await;

    let id = server.create("env").await;
    server.until_step(&id, "first", "complete").await;
    assert_eq!(server.steps(&id).await["env"]["current_state"], "enqueued");

    let mut willing = tasker(&["worker", "--listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0"]);
    let settings = [
        ("TASKER_ENDPOINTS", &*server.grpc.to_string()),
        ("TASKER_WORKER_BUILTINS", "exec"),
        ("TASKER_API_KEY", "hunter2"),
    ];
    let _willing = Process::start(willing.envs(settings));
    let printed = server.until_step(&id, "env", "complete").await["results"]["result"].to_string();
    assert!(printed.contains("TASKER_WORKER_BUILTINS") && !printed.contains("hunter2"), "{printed}");
}
