//! The OpenAPI documents are accurate: schemathesis generates requests from them, good and bad, and checks each reply.

use std::fs;

use reqwest::Method;
use serde_json::json;
use tasker_worker::Handlers;
use tokio::process::Command;

use crate::support::*;

/// A request that fits the document may still be refused for what it means, so the check for that is left out.
const CHECKS: &str = "not_a_server_error,status_code_conformance,content_type_conformance,\
    response_headers_conformance,response_schema_conformance";

/// `EXAMPLES` and `SEED` make it try more requests, or other ones.
async fn assert_conforms(system: &System, api: &Api, parameters: &str) {
    let settings = system.file("schemathesis.toml");
    // A real wait would hold each reply about a task that never finishes.
    fs::write(&settings, format!("[parameters]\nwait = \"1ms\"\n{parameters}")).unwrap();
    let setting = |name, default: &str| std::env::var(name).unwrap_or(default.into());

    let mut command = Command::new(repository().join("tests/system/api/openapi/schemathesis.sh"));
    command.current_dir(system.file("")).env("NO_PROXY", "127.0.0.1").arg("--config-file").arg(settings);
    command.args(["run", &format!("{}/api-docs/openapi.json", api.url), "--checks", CHECKS]);
    command.args(["--max-examples", &setting("EXAMPLES", "10"), "--seed", &setting("SEED", "1")]);
    command.args([
        "--header=X-API-Key:boss",
        "--phases=examples,coverage,fuzzing",
        "--suppress-health-check=all",
    ]);
    let ended = command.args(["--request-timeout=120", "--no-color"]).output().await.unwrap();
    let said = String::from_utf8_lossy(&[ended.stdout, ended.stderr].concat()).into_owned();
    assert!(ended.status.success(), "{said}");
}

#[tokio::test]
async fn no_request_gets_a_server_error_or_a_reply_off_its_schema() {
    let system = System::start().await;
    let setting_up = system.server(&[]).await;
    let _worker = setting_up.worker(Handlers::new().with("refuse", refuse));
    let steps = json!([echo("greet", &[]), step("pay", "refuse", &["greet"]), awaiting("approve", &[])]);
    setting_up.register("sample", steps).await;
    let task = setting_up.create("sample").await;
    let step = setting_up.until_step(&task, "pay", "error").await["step_uuid"].take();
    let blocked = setting_up.launch(chain(1, "refuse")).await;
    setting_up.outcome(&blocked).await;
    let entry = setting_up.newest_dead_letter(&blocked).await["dlq_entry_uuid"].take();

    let flags = ["--auth", "--api-key=boss", "--config-endpoint-enabled"];
    let server = system.server(&flags).await;
    let worker = server.worker_process(&flags).await;
    let template = "\"path.namespace\" = \"default\"\n\"path.name\" = \"sample\"\nversion = \"1.0.0\"";
    let existing = format!(
        "task_uuid = {task:?}\nstep_uuid = {step}\ndlq_entry_uuid = {entry}\nstep = \"approve\"\n{template}"
    );

    assert_conforms(&system, &server, &existing).await;
    assert_conforms(&system, &server, "").await;
    assert_conforms(&system, &Api::at(&format!("http://{}", worker.logged("http=").await)), template).await;
}

#[tokio::test]
async fn the_page_that_shows_the_document_may_load_nothing_from_outside() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let get =
        async |path| server.request(Method::GET, path).send().await.unwrap().error_for_status().unwrap();

    let page = get("/api-docs/ui").await;
    assert_contains(page.headers()["content-security-policy"].to_str().unwrap(), "default-src 'self'");
    assert!(!page.text().await.unwrap().contains("//"));
    assert_contains(
        get("/api-docs/ui/swagger-initializer.js").await.text().await.unwrap(),
        "/api-docs/openapi.json",
    );
}
