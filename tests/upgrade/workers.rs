//! Workers with the handlers of `tests/conformance`. They all note each run of `conformance.blocking` in one journal.

use std::collections::HashMap;
use std::fs;

use serde_json::{Value, json};
use tokio::process::Command;

use crate::release::{Release, start_worker};
use crate::support::*;

pub(crate) fn rust(release: &Release) -> Command {
    let mut command = release.command("conformance-worker");
    command.env("TASKER_WORKER_CONCURRENCY", "3");
    command
}

/// One with only the built-in handlers.
pub(crate) fn builtins(release: &Release) -> Command {
    let mut command = release.command("tasker");
    command.args(["worker", "--builtins=exec"]);
    command
}

pub(crate) fn python(worker: &Release, sdk: &Release) -> Command {
    let mut command = worker.command("tasker");
    command.args(["worker", "--concurrency=3", "--", "python3", "-B", "-m", "tasker_sdk", "handlers.py"]);
    command.current_dir(sdk.source.join("tests/conformance/python"));
    command.env("PYTHONPATH", sdk.source.join("sdks/python/src"));
    command
}

/// A step whose runs are noted in the journal.
pub(crate) fn noted(name: &str, dependencies: &[&str]) -> Value {
    step(&format!("noted_{name}"), "conformance.blocking", dependencies)
}

impl System {
    /// It connects to the first of `servers` that answers.
    pub(crate) async fn start_worker(&self, mut worker: Command, servers: &[&Server]) -> Process {
        start_worker(worker.env("CONFORMANCE_JOURNAL", self.file("journal")), servers).await
    }

    /// How often the handlers say that they ran each step, by its UUID.
    pub(crate) fn runs(&self) -> HashMap<String, usize> {
        let mut runs = HashMap::new();
        let journal = fs::read_to_string(self.file("journal")).unwrap_or_default();
        // The last line may be half written.
        for line in journal.split_inclusive('\n').filter(|line| line.ends_with('\n')) {
            let entry: Value = serde_json::from_str(line).unwrap();
            *runs.entry(text(&entry["step"]).into()).or_default() += 1;
        }
        runs
    }

    /// Starts a task, and waits until a handler is running its first step. That lasts until [`Self::open_gate`].
    pub(crate) async fn start_held_task(&self, api: &Api, namespace: &str) -> String {
        fs::write(self.file("gate"), "").unwrap();
        let held = configured(noted("held", &[]), json!({ "gate": self.file("gate") }));
        let steps = [with(held, json!({ "timeout_seconds": 0 })), noted("last", &["noted_held"])];
        let name = json!({ "namespace": namespace, "name": uuid::Uuid::now_v7() });
        api.register_whole(with(name.clone(), json!({ "steps": steps }))).await;
        let id = api.create_with(name).await;
        let step = api.steps(&id).await["noted_held"]["step_uuid"].take();
        eventually("the held step to start", async || self.runs().contains_key(text(&step))).await;
        id
    }

    pub(crate) fn open_gate(&self) {
        fs::remove_file(self.file("gate")).unwrap();
    }
}
