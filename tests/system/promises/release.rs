use std::path::{Path, PathBuf};

use tokio::process::Command;

use crate::support::{Process, Server, connect, repository, text};

/// One version of Tasker: its built programs, and its source.
pub(crate) struct Release {
    pub programs: PathBuf,
    pub source: PathBuf,
}

impl Release {
    pub(crate) fn current() -> Self {
        let programs = Path::new(env!("CARGO_BIN_EXE_tasker")).parent().unwrap();
        Self { programs: programs.into(), source: repository().into() }
    }

    /// One of its programs, with none of the settings of whoever runs the tests.
    pub(crate) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command
    }

    /// A `tasker serve` that is ready.
    pub(crate) async fn server(&self, database_url: &str, flags: &[&str]) -> Server {
        Server::start_program(self.command("tasker"), database_url, flags).await.ready().await
    }
}

/// Starts a worker program, and waits until it is connected.
pub(crate) async fn start_worker(worker: &mut Command, servers: &[&Server]) -> Process {
    let endpoints = Vec::from_iter(servers.iter().map(|server| format!("http://{}", server.grpc)));
    let worker =
        Process::start(connect(worker, servers[0].grpc).env("TASKER_ENDPOINTS", endpoints.join(",")));
    worker.logged("connected").await;
    worker
}

/// The file in which release 0.1.0 was recorded.
pub(crate) fn recorded(file: &str) -> PathBuf {
    repository().join("tests/system/promises/0.1.0").join(file)
}

/// The templates of the recorded database, in the order in which they were registered.
pub(crate) fn recorded_templates() -> impl Iterator<Item = &'static str> {
    include_str!("0.1.0/templates.yaml").split("\n---\n")
}

/// The UUID of a recorded task. Each has one tag, which says what it is for.
pub(crate) async fn tagged(server: &Server, tag: &str) -> String {
    text(&server.get(&format!("/v1/tasks?tag={tag}")).await.1["tasks"][0]["task_uuid"]).into()
}
