//! The commands, as a person and a script use them.

mod connection;
mod dev;
mod files;
mod repair;
mod shell;
mod tasks;
mod templates;
mod watch;
mod workflows;

use serde_json::Value;

use crate::support::*;

#[tokio::test]
async fn the_example_is_applied_run_and_read_back_from_a_terminal() {
    let system = System::start().await;
    let server = system.server(&["--auth", "--api-key=secret"]).await;
    let _worker = server.worker_process(&["--examples", "--api-key=secret"]).await;
    let run = async |arguments: &[&str]| {
        let mut command = tasker(arguments);
        command.envs([("TASKER_URL", &*server.url), ("TASKER_API_KEY", "secret")]);
        Process::run(command.current_dir(repository().join("examples/order-fulfillment"))).await
    };

    assert_contains(run(&["template", "apply", "."]).await.stdout, "orders/fulfill_order 1.0.0 registered");
    assert_contains(run(&["template", "apply", "."]).await.stdout, "unchanged");

    let create = ["task", "create", "orders/fulfill_order", "--input=@order.json", "--wait=2m", "-o=json"];
    let created = run(&create).await;
    assert!(created.status.success());
    let task: Value = serde_json::from_str(&created.stdout).unwrap();
    assert_contains(
        run(&["task", "get", task["task_uuid"].as_str().unwrap()]).await.stdout,
        r#""paid_cents":5659"#,
    );
    assert_contains(run(&create).await.stderr, "identity already exists");

    let declined = r#"{"order_id": "A-2", "card": "0002", "items": [{"sku": "mug", "quantity": 1}]}"#;
    let blocked =
        run(&["task", "create", "fulfill_order", "-n=orders", "--wait=2m", "--input", declined]).await;
    assert_eq!(blocked.status.code(), Some(1));
    assert_contains(&blocked.stdout, "blocked_by_failures");
    assert_contains(&blocked.stdout, "The card was declined");
}

#[tokio::test]
async fn a_bad_setting_stops_a_command_with_advice_and_shows_no_secret() {
    let url = ("DATABASE_URL", "postgres://app:hunter2@127.0.0.1:1/orders");
    let cases: [(&[&str], _, &str); 11] = [
        (&["serve", "--retention=30"], url, "needs a unit"),
        (&["serve"], ("LOG_LEVEL", "warning"), "LOG_LEVEL must be"),
        (&["task", "create", "x", "--url=127.0.0.1:1"], url, "must start with http://"),
        (&["serve"], ("DATABASE_URL", ""), "set DATABASE_URL"),
        (&["serve"], ("DATABASE_URL", "postgres://app:12/hunter2@127.0.0.1/orders"), "%2F"),
        (&["serve", "--mode=Sometimes"], url, "EventDrivenOnly, PollingOnly or Hybrid"),
        (&["serve", "--poll-interval=0s"], url, "it must be from"),
        (&["serve", "--auth"], url, "TASKER_API_KEY must be set"),
        (&["worker", "--endpoint=ftp://127.0.0.1"], url, "http://HOST:9190"),
        (&["task", "create", "x", "--input=order.json"], url, "--input @FILE"),
        (&["dev", "--listen=0.0.0.0:0"], url, "only on 127.0.0.1"),
    ];
    for (arguments, (name, value), advice) in cases {
        let ended = Process::run(tasker(arguments).env(name, value)).await;
        assert!(!ended.status.success() && !ended.stderr.contains("hunter2"), "{arguments:?}");
        assert_contains(ended.stderr, advice);
    }
}

#[tokio::test]
async fn bash_completes_commands_and_the_values_of_flags() {
    let script = Process::run(&mut tasker(&["completions", "bash"])).await.stdout;
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, script).unwrap();
    let ask = r#"source "$0"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _tasker tasker "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}""#;

    for (typed, offered) in
        [("tasker task wa", "watch\n"), ("tasker dlq list --status p", "pending permanently_failed\n")]
    {
        let mut bash = tokio::process::Command::new("bash");
        assert_eq!(
            Process::run(bash.args(["-c", ask]).arg(file.path()).args(typed.split(' '))).await.stdout,
            offered
        );
    }
}
