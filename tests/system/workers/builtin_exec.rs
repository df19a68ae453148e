//! `builtin.exec`.

use std::fs;
use std::os::unix::fs::OpenOptionsExt;

use nix::fcntl::OFlag;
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

    let steps = server
        .run(json!([
            once(script("exits", "seq 100000 >&2; echo out of paper >&2; exit 3")),
            once(script("floods", "yes")),
            exec("absent", json!({ "command": ["no-such-program"] })),
            exec("unset", json!({})),
        ]))
        .await;
    let expected = [
        ("exits", "100000\nout of paper", true),
        ("floods", "over the limit of 8 MiB", false),
        ("absent", "cannot run \"no-such-program\"", false),
        ("unset", "has no `command`", false),
    ];
    for (name, part, retryable) in expected {
        let error = &steps[name]["results"]["error"];
        assert_contains(error["message"].as_str().unwrap(), part);
        assert_eq!(error["retryable"], retryable, "{name}");
    }
}

#[tokio::test]
async fn a_timeout_kills_the_command_and_its_children() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    // The child holds a pipe open for reading, and a writer can open it only while it does.
    let pipe = system.file("pipe");
    nix::unistd::mkfifo(&pipe, nix::sys::stat::Mode::S_IRWXU).unwrap();
    let child_lives =
        || fs::File::options().write(true).custom_flags(OFlag::O_NONBLOCK.bits()).open(&pipe).is_ok();
    let hang = script("hang", &format!("sleep 600 <> {} & wait", pipe.display()));
    server
        .register(
            "hang",
            json!([with(hang, json!({ "timeout_seconds": 3, "retry": { "max_attempts": 1 } }))]),
        )
        .await;

    let id = server.create("hang").await;
    eventually("the child to start", async || child_lives()).await;
    assert_eq!(
        server.until_step(&id, "hang", "error").await["results"]["error"]["error_type"],
        "handler_timeout"
    );
    eventually("the child to die", async || !child_lives()).await;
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
