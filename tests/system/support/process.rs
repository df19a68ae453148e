use std::fs;
use std::process::{ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::{Child, Command};
use tokio::sync::watch;
use tokio::time::timeout;

use super::PATIENCE;

/// The `tasker` command, with none of the settings of whoever runs the tests.
pub(crate) fn tasker(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tasker"));
    command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path))).args(arguments);
    command
}

/// A running process, killed when this is dropped. Its log is shown if a test fails, and never by a benchmark.
pub(crate) struct Process {
    child: Child,
    log: watch::Receiver<String>,
}

pub(crate) struct Ended {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
        let mut child = command.spawn().unwrap();
        let (mut lines, (sender, log)) =
            (BufReader::new(child.stderr.take().unwrap()).lines(), watch::channel(String::new()));
        let pid = child.id().unwrap();
        tokio::spawn(async move {
            while let Ok(Some(line)) = lines.next_line().await {
                if env!("CARGO_CRATE_NAME") != "bench" {
                    eprintln!("[{pid}] {line}");
                }
                sender.send_modify(|log| log.extend([&line, "\n"]));
            }
        });
        Self { child, log }
    }

    pub(crate) async fn run(command: &mut Command) -> Ended {
        Self::start(command).ended().await
    }

    /// Waits for `marker` in the log, and returns the word that follows it.
    pub(crate) async fn logged(&self, marker: &str) -> String {
        let mut log = self.log.clone();
        let found = timeout(PATIENCE, log.wait_for(|log| log.contains(marker))).await;
        let log = found.ok().and_then(Result::ok).unwrap_or_else(|| panic!("{marker:?} was never logged"));
        log.split_once(marker).unwrap().1.split_whitespace().next().unwrap_or_default().into()
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().unwrap() as i32), signal).unwrap();
    }

    /// A figure of `/proc/PID/status`, such as `VmRSS`, in bytes.
    pub(crate) fn memory(&self, figure: &str) -> u64 {
        memory_of(&self.child.id().unwrap().to_string(), figure)
    }

    /// The same, added up over the processes that it has started.
    #[allow(dead_code, reason = "the benchmarks use it")]
    pub(crate) fn memory_of_children(&self, figure: &str) -> u64 {
        let threads = fs::read_dir(format!("/proc/{}/task", self.child.id().unwrap())).unwrap();
        let children: String =
            threads.filter_map(|it| fs::read_to_string(it.ok()?.path().join("children")).ok()).collect();
        assert!(!children.is_empty());
        children.split_whitespace().map(|child| memory_of(child, figure)).sum()
    }

    /// For a program that was started through a wrapper.
    pub(crate) fn signal_child(&self, signal: Signal) {
        let pid = self.child.id().unwrap();
        let child = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap();
        kill(Pid::from_raw(child.trim().parse().unwrap()), signal).unwrap();
    }

    pub(crate) async fn ended(mut self) -> Ended {
        let ending = async {
            let mut stdout = String::new();
            self.child.stdout.take().unwrap().read_to_string(&mut stdout).await.unwrap();
            while self.log.changed().await.is_ok() {}
            let stderr = self.log.borrow().clone();
            Ended { status: self.child.wait().await.unwrap(), stdout, stderr }
        };
        timeout(PATIENCE, ending).await.expect("the process should end")
    }
}

fn memory_of(pid: &str, figure: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with(figure)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() << 10
}
