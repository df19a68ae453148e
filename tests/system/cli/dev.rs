//! `tasker dev`.

use std::fs;
use std::path::Path;

use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

async fn start(folder: &Path) -> (Process, Api) {
    let dev = Process::start(
        tasker(&["dev", ".", "--listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0"]).current_dir(folder),
    );
    let api = Api::at(&dev.logged("\nAPI ").await);
    (dev, api)
}

fn write_greeting(folder: &Path, greeting: &str) {
    let handler = json!({ "callable": "builtin.echo", "initialization": { "result": greeting } });
    let template = json!({ "name": "greet", "identity_strategy": "always_unique", "steps": [{ "name": "say", "handler": handler }] });
    fs::write(folder.join("greet.yaml"), template.to_string()).unwrap();
}

async fn greeting(api: &Api) -> Value {
    let id = api.create("greet").await;
    api.until_step(&id, "say", "complete").await["results"]["result"].take()
}

fn database_runs(folder: &Path) -> bool {
    folder.join(".tasker/postgres/data/postmaster.pid").exists()
}

#[tokio::test]
async fn run_prints_the_task_and_exits_zero_only_if_it_completed() {
    let (folder, example) = (tempfile::tempdir().unwrap(), repository().join("examples/order-fulfillment"));
    let run = async |input: &str| {
        Process::run(
            tasker(&["dev", "--run=fulfill_order", "--input", input]).arg(&example).current_dir(&folder),
        )
        .await
    };

    // The same input twice, since each run has a key of its own.
    for _ in 0..2 {
        let ended = run(&format!("@{}", example.join("order.json").display())).await;
        assert!(ended.status.success() && !database_runs(folder.path()));
        let task: Value = serde_json::from_str(&ended.stdout).unwrap();
        assert_eq!((&task["status"], &task["steps"][2]["attempts"]), (&json!("complete"), &json!(2)));
        let shipment =
            json!({ "order_id": "A-1001", "carrier": "parcel-post", "parcels": 2, "paid_cents": 5659 });
        assert_eq!(task["steps"][3]["results"]["result"], shipment);
    }

    let ended = run(r#"{"order_id": "A-2", "card": "1", "items": [{"sku": "sofa", "quantity": 1}]}"#).await;
    assert_eq!(ended.status.code(), Some(1));
    assert_contains(ended.stderr, "There is no product \"sofa\"");
}

#[tokio::test]
async fn run_refuses_a_task_that_could_never_finish() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.yaml"), "name: t\nsteps: [{name: a, handler: my.handler}]").unwrap();
    for (name, advice) in [("t", "no worker offers [\"my.handler\"]"), ("other", "only {\"default/t\"}")] {
        let ended = Process::run(tasker(&["dev", ".", "--run", name]).current_dir(&folder)).await;
        assert_eq!(ended.status.code(), Some(1));
        assert_contains(ended.stderr, advice);
    }
}

#[tokio::test]
async fn the_database_stops_with_the_command_however_it_ends_and_keeps_its_data() {
    let folder = tempfile::tempdir().unwrap();
    write_greeting(folder.path(), "hello");
    for (runs, signal) in [(1, Signal::SIGKILL), (2, Signal::SIGINT), (3, Signal::SIGTERM)] {
        let (dev, api) = start(folder.path()).await;
        assert_eq!(greeting(&api).await, "hello");
        assert_eq!(api.get("/v1/tasks?status=complete").await.1["pagination"]["total_count"], runs);
        assert!(database_runs(folder.path()));

        dev.signal(signal);
        assert_eq!(dev.ended().await.status.success(), signal != Signal::SIGKILL);
        eventually("PostgreSQL to stop", async || !database_runs(folder.path())).await;
    }
}

#[tokio::test]
async fn an_edit_is_picked_up_and_a_bad_one_leaves_the_last_good_template_in_use() {
    let folder = tempfile::tempdir().unwrap();
    write_greeting(folder.path(), "hello");
    let (dev, api) = start(folder.path()).await;

    write_greeting(folder.path(), "good evening");
    eventually("the edit to apply", async || greeting(&api).await == "good evening").await;
    fs::write(folder.path().join("greet.yaml"), "name: greet\nsteps: []").unwrap();
    dev.logged("NO_STEPS").await;
    assert_eq!(greeting(&api).await, "good evening");

    fs::write(folder.path().join("greet.yaml"), "name: greet\nsteps: [{name: a, handler: builtin.ecco}]")
        .unwrap();
    assert_eq!(dev.logged("warning: no worker offers ").await, "\"builtin.ecco\"");
}

#[tokio::test]
async fn a_foreign_host_and_a_second_copy_are_both_turned_away() {
    let folder = tempfile::tempdir().unwrap();
    let (_dev, api) = start(folder.path()).await;

    let status = async |host| Api::send(api.request(Method::GET, "/v1/tasks").header("Host", host)).await.0;
    assert_eq!(
        [status("localhost:8080").await, status("[::1]").await, status("shop.example").await],
        [200, 200, 403]
    );

    let second = Process::run(
        tasker(&["dev", "--listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0"]).current_dir(&folder),
    )
    .await;
    assert_contains(second.stderr, "another `tasker dev` is using it");
}
