//! The examples, run as their templates say to run them.

mod csv_import;
mod document_pipeline;
mod expense_approval;
mod four_languages;
mod http_only;
mod order_approval;
mod poll_until_done;
mod travel_saga;

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::*;

fn dev_run(data: &Path, example: &str, name: &str, input: &str) -> Process {
    let mut command = tasker(&["dev", &format!("examples/{example}"), "--run", name, "--input", input]);
    Process::start(command.arg("--data-dir").arg(data).current_dir(repository()))
}

/// The steps of the task that `tasker dev --run` completed, by name.
async fn completed(run: Process) -> Value {
    let ended = run.ended().await;
    assert!(ended.status.success());
    by(&serde_json::from_str::<Value>(&ended.stdout).unwrap()["steps"], "name")
}

fn read(example: &str, file: &str) -> String {
    fs::read_to_string(repository().join("examples").join(example).join(file)).unwrap()
}

/// The context in one of an example's input files.
fn input(example: &str, file: &str) -> Value {
    serde_json::from_str(&read(example, file)).unwrap()
}

/// Registers each template in the text of a file. None may have a warning.
async fn register(server: &Server, templates: &str) {
    for template in templates.split("\n---\n") {
        let (status, reply) = server.post("/v1/templates", template).await;
        assert_eq!((status, &reply["warnings"]), (201, &json!([])), "{reply}");
    }
}

/// A server with one example registered, and a worker that has its Rust handlers.
async fn serve(system: &System, example: &str) -> (Server, Process) {
    let server = system.server(&["--environment=development"]).await;
    register(&server, &read(example, "template.yaml")).await;
    let worker = server.worker_process(&["--examples"]).await;
    (server, worker)
}

/// The same, with its handlers in another language.
async fn serve_in(language: Language, system: &System, example: &str) -> (Server, Process) {
    let server = system.server(&[]).await;
    register(&server, &read(example, "template.yaml")).await;
    let mut worker = language.project().worker(&format!("examples/{example}"), &[]);
    let worker = Process::start(connect(&mut worker, server.grpc));
    (server, worker)
}

/// What each of a task's undos returned, by the name of the step that it undid.
async fn undone(server: &Server, id: &str) -> Value {
    let steps = server.steps(id).await;
    let undos = steps.as_object().unwrap().iter();
    undos
        .filter_map(|(name, step)| Some((name.strip_prefix("undo:")?, step["results"]["result"].clone())))
        .collect()
}
