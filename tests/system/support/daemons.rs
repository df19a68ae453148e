//! Programs that get as far from their parent as they can, and a way to see that they have ended.

use std::fs;
use std::path::PathBuf;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use uuid::Uuid;

use super::{System, eventually};

/// Any that are still running are killed when this is dropped.
pub(crate) struct Daemons {
    pid_file: PathBuf,
}

impl Daemons {
    pub(crate) fn new(system: &System) -> Self {
        Self { pid_file: system.file(&Uuid::now_v7().to_string()) }
    }

    /// A shell script that starts three, and returns. One is in a new session, one ignores SIGTERM, and one is
    /// an orphan in a new session with an empty environment.
    pub(crate) fn script(&self) -> String {
        let daemon = format!("sh -c 'echo $$ >> {}; exec sleep 600'", self.pid_file.display());
        format!("setsid {daemon} & (trap '' TERM; exec {daemon}) & (setsid env -i {daemon} <&- >&- 2>&- &)")
    }

    pub(crate) async fn until_started(&self) {
        eventually("the daemons to start", async || self.pids().len() == 3).await;
    }

    pub(crate) fn are_running(&self) -> bool {
        self.pids().into_iter().all(is_running)
    }

    pub(crate) async fn until_dead(&self) {
        self.until_started().await;
        for pid in self.pids() {
            until_dead(pid).await;
        }
    }

    fn pids(&self) -> Vec<Pid> {
        let listed = fs::read_to_string(&self.pid_file).unwrap_or_default();
        listed.lines().map(|line| Pid::from_raw(line.parse().unwrap())).collect()
    }
}

impl Drop for Daemons {
    fn drop(&mut self) {
        for pid in self.pids().into_iter().filter(|pid| is_running(*pid)) {
            let _ = kill(pid, Signal::SIGKILL);
        }
    }
}

pub(crate) async fn until_dead(pid: Pid) {
    eventually(&format!("process {pid} to end"), async || !is_running(pid)).await;
}

fn is_running(pid: Pid) -> bool {
    // An orphan stays a zombie where PID 1 reaps nothing, as in many containers.
    let is_zombie = fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| stat.contains(") Z "));
    kill(pid, None).is_ok() && !is_zombie
}
