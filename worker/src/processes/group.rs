use std::io;
use std::process::ExitStatus;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tokio::process::{Child, Command};

const SECRET_VARIABLES: [&str; 6] = [
    "TASKER_API_KEY",
    "TASKER_API_KEYS",
    "TASKER_ALTERNATE_API_KEY",
    "TASKER_WORKER_KEY",
    "TASKER_ALTERNATE_WORKER_KEY",
    "TASKER_AUTH_TOKEN",
];

/// A command that leads its own process group. If it is dropped while running, the whole group is killed.
pub(crate) struct ProcessGroup {
    pub leader: Child,
    id: Pid,
}

impl ProcessGroup {
    pub(crate) fn spawn(command: &mut Command) -> io::Result<Self> {
        // Credentials are removed, so that a command which prints its environment cannot leak them to a result or
        // a log.
        let leader = SECRET_VARIABLES.iter().fold(command, Command::env_remove).process_group(0).spawn()?;
        let id = leader.id().expect("it has not been waited for");
        Ok(Self { leader, id: Pid::from_raw(id as i32) })
    }

    /// Waits for the leader only, not for the rest of the group.
    pub(crate) async fn wait(&mut self) -> io::Result<ExitStatus> {
        self.leader.wait().await
    }

    /// Kills the whole group. Call it before the leader exits or just after, because an empty group's id can be
    /// reused.
    pub(crate) fn kill(&self) {
        let _ = killpg(self.id, Signal::SIGKILL);
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        if self.leader.id().is_some() {
            self.kill();
        }
    }
}
