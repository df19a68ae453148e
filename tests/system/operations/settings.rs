//! Flags, variables and the settings file.

use std::fs;

use reqwest::Method;
use serde_json::json;
use tokio::process::Command;

use crate::support::*;

fn configured_by(system: &System, file: &str, arguments: &[&str]) -> Command {
    fs::write(system.file("tasker.toml"), file).unwrap();
    let mut command = tasker(arguments);
    command.env("TASKER_CONFIG_PATH", system.file("tasker.toml")).env("THE_DATABASE", system.url());
    command
}

#[tokio::test]
async fn one_file_in_upstreams_words_sets_up_a_server_and_a_worker() {
    const FILE: &str = r#"
        [common.database]
        url = "${THE_DATABASE}"
        [orchestration]
        deployment_mode = "PollingOnly"
        template_path = "${TEMPLATES}"
        enable_performance_logging = true
        [orchestration.web]
        bind_address = "${NOT_SET:-127.0.0.1:0}"
        [orchestration.web.auth]
        enabled = true
        api_key = "hunter2"
        [orchestration.grpc]
        bind_address = "127.0.0.1:0"
        [worker]
        endpoint = ["${ORCHESTRATION}"]
        api_key = "hunter2"
        examples = true
        listen = "127.0.0.1:0"
        grpc_listen = "127.0.0.1:0"
    "#;
    let (system, example) = (System::start().await, repository().join("examples/order-fulfillment"));
    let server = Process::start(configured_by(&system, FILE, &["serve"]).env("TEMPLATES", &example));
    assert_eq!(server.logged("mode=").await, "PollingOnly");
    assert_eq!(server.logged("have no effect keys=").await, "\"orchestration.enable_performance_logging\"");
    server.logged("a template was read").await;
    let grpc = format!("http://{}", server.logged("grpc=").await);
    let _worker = Process::start(configured_by(&system, FILE, &["worker"]).env("ORCHESTRATION", grpc));

    let mut create = tasker(&["task", "create", "orders/fulfill_order", "--wait=1m", "--input=@order.json"]);
    create.current_dir(example).env("TASKER_URL", format!("http://{}", server.logged("rest=").await));
    assert_contains(Process::run(&mut create).await.stderr, "needs credentials");
    assert!(Process::run(create.env("TASKER_API_KEY", "hunter2")).await.status.success());

    server.signal(nix::sys::signal::Signal::SIGTERM);
    assert!(!server.ended().await.stderr.contains("hunter2"));
}

#[tokio::test]
async fn a_flag_beats_a_variable_which_beats_the_file() {
    const FILE: &str = "[orchestration]\nmode = 'PollingOnly'\ndatabase_url = '${THE_DATABASE}'";
    let system = System::start().await;
    let mut serve =
        configured_by(&system, FILE, &["serve", "--listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0"]);
    let mode = async |serve: &mut Command| Process::start(serve).logged("mode=").await;

    assert_eq!(mode(&mut serve).await, "PollingOnly");
    assert_eq!(mode(serve.env("DEPLOYMENT_MODE", "EventDrivenOnly")).await, "EventDrivenOnly");
    assert_eq!(mode(serve.arg("--mode=Hybrid")).await, "Hybrid");

    let refused = Process::run(&mut configured_by(&system, "orchestration.mode = 'Eager'", &["serve"])).await;
    assert_contains(refused.stderr, "`orchestration.mode` is not valid");
}

#[tokio::test]
async fn a_request_gets_the_time_that_is_set() {
    let system = System::start().await;
    let (patient, hasty) = (system.server(&[]).await, system.server(&["--request-timeout=100ms"]).await);
    let id = patient.launch(json!([awaiting("approval", &[])])).await;

    let _lock = system.lock_tasks().await;
    let cancel = Api::send(hasty.request(Method::DELETE, &format!("/v1/tasks/{id}"))).await;
    assert_refused(cancel, 408, "took over 100ms");
}

#[tokio::test]
async fn the_reference_of_settings_is_current() {
    let written = fs::read_to_string(repository().join("docs/settings.md")).unwrap();
    assert!(Process::run(&mut tasker(&["settings"])).await.stdout == written, "run `make generate`");
}
