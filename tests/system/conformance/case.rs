use std::fs;
use std::net::SocketAddr;
use std::panic::AssertUnwindSafe;
use std::path::PathBuf;

use futures::FutureExt;
use nix::sys::signal::Signal;
use nix::unistd::Pid;
use reqwest::Method;
use serde_json::{Value, json};
use tokio::process::Command;
use uuid::Uuid;

use crate::support::*;

/// The system that some cases share, and the names of those that have failed.
pub(super) struct CaseGroup {
    language: Language,
    system: System,
    server: Server,
    started: usize,
    failed: Vec<&'static str>,
}

pub(super) struct Case<'a> {
    pub language: Language,
    pub system: &'a System,
    pub server: &'a Server,
    pub namespace: String,
    /// Further environment variables for its workers.
    pub variables: Vec<(&'static str, String)>,
}

pub(super) struct Worker {
    pub process: Process,
    pub probes: Api,
}

/// Holds back the handlers of the steps that name it, for as long as its file exists.
pub(super) struct FileGate(PathBuf);

impl CaseGroup {
    pub(super) async fn start(language: Language, flags: &[&str]) -> Self {
        let system = System::start().await;
        Self { language, server: system.server(flags).await, system, started: 0, failed: Vec::new() }
    }

    pub(super) async fn run(&mut self, name: &'static str, run: impl AsyncFnOnce(Case)) {
        eprintln!("\ncase {name}");
        self.started += 1;
        let Self { language, system, server, started, .. } = &*self;
        let namespace = format!("case_{started}");
        let case = Case { language: *language, system, server, namespace, variables: Vec::new() };
        if AssertUnwindSafe(run(case)).catch_unwind().await.is_err() {
            self.failed.push(name);
        }
    }

    pub(super) async fn finish(self) {
        assert!(self.failed.is_empty(), "these cases failed in {:?}: {:#?}", self.language, self.failed);
        self.system.assert_consistent().await;
    }
}

impl Case<'_> {
    /// A worker in the case's language that is connected.
    pub(super) async fn worker(&self, flags: &[&str]) -> Worker {
        self.worker_through(self.server.grpc, flags).await
    }

    pub(super) async fn worker_through(&self, endpoint: SocketAddr, flags: &[&str]) -> Worker {
        let process = self.start(&mut self.language.worker(flags), endpoint);
        process.logged("connected").await;
        Worker { probes: Api::at(&format!("http://{}", process.logged("http=").await)), process }
    }

    pub(super) fn start(&self, worker: &mut Command, endpoint: SocketAddr) -> Process {
        connect(worker, endpoint)
            .env("WORKER_NAMESPACES", &self.namespace)
            .env("CONFORMANCE_JOURNAL", self.journal())
            .env("CONFORMANCE_API", &self.server.url)
            .env("TMPDIR", self.system.file(""))
            .envs(self.variables.clone());
        Process::start(worker)
    }

    /// Creates one task of these steps, and returns its UUID.
    pub(super) async fn launch(&self, steps: impl IntoIterator<Item = Value>) -> String {
        self.launch_with(json!({ "name": NAME }), steps).await
    }

    pub(super) async fn launch_with(&self, context: Value, steps: impl IntoIterator<Item = Value>) -> String {
        let task = json!({ "namespace": self.namespace, "name": Uuid::now_v7() });
        self.server.register_whole(with(task.clone(), json!({ "steps": Value::from_iter(steps) }))).await;
        self.server.create_with(with(task, json!({ "context": context }))).await
    }

    /// Runs one task of these steps until it finishes or blocks, and returns them by name.
    pub(super) async fn run(&self, steps: impl IntoIterator<Item = Value>) -> Value {
        self.finished_steps(&self.launch(steps).await).await
    }

    pub(super) async fn finished_steps(&self, id: &str) -> Value {
        self.server.outcome(id).await;
        self.server.steps(id).await
    }

    /// A gate that is closed.
    pub(super) fn gate(&self) -> FileGate {
        let gate = FileGate(self.system.file(&Uuid::now_v7().to_string()));
        gate.close();
        gate
    }

    /// The entries of one kind that handlers have written to the journal so far.
    pub(super) fn notes(&self, kind: &str) -> Vec<Value> {
        let journal = fs::read_to_string(self.journal()).unwrap_or_default();
        let whole_lines = journal.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        let notes = whole_lines.map(|line| serde_json::from_str::<Value>(line).unwrap());
        notes.filter(|note| note["kind"] == kind).collect()
    }

    pub(super) async fn until_notes(&self, kind: &str, count: usize) -> Vec<Value> {
        eventually(&format!("{count} notes of {kind:?}"), async || self.notes(kind).len() >= count).await;
        self.notes(kind)
    }

    /// The durable events of the case's namespace, oldest first.
    pub(super) async fn queued_events(&self) -> Vec<Value> {
        let queue = format!("pgmq.q_{}_domain_events", self.namespace);
        if self.system.count(&format!("pg_class WHERE oid = to_regclass('{queue}')")).await == 0 {
            return Vec::new();
        }
        let query = sqlx::AssertSqlSafe(format!("SELECT message FROM {queue} ORDER BY msg_id"));
        sqlx::query_scalar(query).fetch_all(&self.system.sql).await.unwrap()
    }

    /// Stops the worker and empties the outbox, after which no more events can come. Returns the durable ones.
    pub(super) async fn stop_and_take_events(&self, worker: Worker) -> Vec<Value> {
        worker.stop().await;
        self.system.until_count("tasker.outbox", |waiting| waiting == 0).await;
        self.queued_events().await
    }

    fn journal(&self) -> PathBuf {
        self.system.file(&format!("{}.journal", self.namespace))
    }
}

impl Worker {
    /// The sum of a metric's samples.
    pub(super) async fn metric(&self, name: &str) -> u64 {
        let page = self.probes.request(Method::GET, "/metrics").send().await.unwrap().text().await.unwrap();
        let samples = page.lines().filter(|line| line.split(['{', ' ']).next() == Some(name));
        samples.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum()
    }

    pub(super) async fn until_metric(&self, name: &str, value: u64) {
        eventually(&format!("{name} to be {value}"), async || self.metric(name).await == value).await;
    }

    /// Drains it, and returns its log.
    pub(super) async fn stop(self) -> String {
        self.process.signal(Signal::SIGTERM);
        let ended = self.process.ended().await;
        assert!(ended.status.success(), "{}", ended.status);
        ended.stderr
    }
}

impl FileGate {
    /// A step whose handler waits here, with no time limit.
    pub(super) fn hold(&self, mut step: Value) -> Value {
        step["handler"]["initialization"]["gate"] = json!(self.0);
        with(step, json!({ "timeout_seconds": 0 }))
    }

    pub(super) fn open(&self) {
        fs::remove_file(&self.0).unwrap();
    }

    pub(super) fn close(&self) {
        fs::write(&self.0, "").unwrap();
    }
}

/// The input `name` of every task. Workers run with no locale, so it shows that the pipe is UTF-8 regardless.
pub(super) const NAME: &str = "Zoë \u{1f375}\n\u{2028}";

/// A step for `conformance.HANDLER`, with one attempt.
pub(super) fn calling(name: &str, handler: &str, initialization: Value) -> Value {
    attempts(1, configured(step(name, &format!("conformance.{handler}"), &[]), initialization))
}

pub(super) fn attempts(most: u32, step: Value) -> Value {
    with(step, json!({ "retry": { "max_attempts": most, "backoff": "none" } }))
}

pub(super) fn after(dependencies: &[&str], step: Value) -> Value {
    with(step, json!({ "dependencies": dependencies }))
}

pub(super) fn publishing(events: Value, step: Value) -> Value {
    with(step, json!({ "publishes_events": events }))
}

/// What a complete step returned.
#[track_caller]
pub(super) fn result(step: &Value) -> &Value {
    assert_eq!(step["current_state"], "complete", "{step:#}");
    &step["results"]["result"]
}

/// The message of a step's failure, which must be of this type.
#[track_caller]
pub(super) fn failure<'a>(step: &'a Value, error_type: &str, retryable: bool) -> &'a str {
    assert_includes(
        step,
        json!({ "results": { "error": { "error_type": error_type, "retryable": retryable } } }),
    );
    text(&step["results"]["error"]["message"])
}

#[track_caller]
pub(super) fn assert_passed_at_once(step: &Value) {
    assert_eq!((result(step), &step["attempts"]), (&json!({ "passed": true }), &json!(1)), "{step:#}");
}

/// The seconds from a step's failure to its retry.
#[track_caller]
pub(super) fn delay(step: &Value) -> i64 {
    (time(&step["next_retry_at"]) - time(&step["last_failure_at"])).num_seconds()
}

/// The process that wrote this journal entry.
pub(super) fn pid(arrival: &Value) -> Pid {
    Pid::from_raw(arrival["pid"].as_i64().unwrap() as i32)
}
