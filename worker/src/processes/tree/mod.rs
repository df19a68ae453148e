//! A command, and every program that it starts.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "other_systems.rs")]
mod system;

use std::io;
use std::process::ExitStatus;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tokio::process::{Child, Command};

pub(super) use self::system::{Descendants, resident_bytes};

const SECRET_VARIABLES: [&str; 6] = [
    "TASKER_API_KEY",
    "TASKER_API_KEYS",
    "TASKER_ALTERNATE_API_KEY",
    "TASKER_WORKER_KEY",
    "TASKER_ALTERNATE_WORKER_KEY",
    "TASKER_AUTH_TOKEN",
];

/// Dropping it kills the command and all its descendants, unless it was [released](Self::release).
pub(crate) struct ProcessTree {
    pub root: Child,
    group: Pid,
    pub(super) descendants: Descendants,
    kill_on_drop: bool,
}

impl ProcessTree {
    pub(crate) fn spawn(command: &mut Command) -> io::Result<Self> {
        // Credentials are removed, so that a command which prints its environment cannot leak them to a result or
        // a log.
        let command = SECRET_VARIABLES.iter().fold(command, Command::env_remove).process_group(0);
        let descendants = Descendants::tag(command);
        let root = command.spawn()?;
        let group = Pid::from_raw(root.id().expect("it has not been waited for") as i32);
        Ok(Self { root, group, descendants, kill_on_drop: true })
    }

    /// Waits for the command only, not for what it has started.
    pub(crate) async fn wait(&mut self) -> io::Result<ExitStatus> {
        self.root.wait().await
    }

    /// Kills the command and all its descendants, whatever their process group or session.
    pub(super) fn kill(&mut self) {
        self.kill_group();
        self.descendants.kill_all();
    }

    /// Kills the command's process group, and lets the programs that have left it run on. Call it before the
    /// command exits or soon after, because an empty group's id can be reused.
    pub(super) fn kill_group(&mut self) {
        let _ = killpg(self.group, Signal::SIGKILL);
        self.kill_on_drop = false;
    }

    /// Lets whatever is still running run on.
    pub(crate) fn release(mut self) {
        self.kill_on_drop = false;
    }
}

impl Drop for ProcessTree {
    fn drop(&mut self) {
        if self.kill_on_drop {
            self.kill();
        }
    }
}
