//! Reaps orphans when this is a container's first process (PID 1). The children of a killed handler are handed to
//! PID 1, and stay in the process table as zombies until it waits for them.

use std::env;
use std::process::{Command, ExitCode};

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;
use tokio::signal::unix::{SignalKind, signal};

pub(crate) fn is_first_process() -> bool {
    std::process::id() == 1
}

/// Runs this same command as a child. If the worker itself waited for any child, it would consume the exit
/// statuses of its own handler processes.
pub(crate) async fn run() -> anyhow::Result<ExitCode> {
    let mut ended = signal(SignalKind::child())?;
    let mut stop = std::pin::pin!(tasker_worker::termination()?);
    let worker = Command::new(env::current_exe()?).args(env::args_os().skip(1)).spawn()?;
    let (worker, mut stopping) = (Pid::from_raw(worker.id() as i32), false);
    loop {
        match waitpid(None, Some(WaitPidFlag::WNOHANG))? {
            WaitStatus::Exited(child, code) if child == worker => return Ok(ExitCode::from(code as u8)),
            // 128 plus the signal, as a shell reports it.
            WaitStatus::Signaled(child, by, _) if child == worker => {
                return Ok(ExitCode::from(128 + by as u8));
            }
            WaitStatus::StillAlive => tokio::select! {
                _ = ended.recv() => {}
                () = &mut stop, if !stopping => {
                    stopping = true;
                    kill(worker, Signal::SIGTERM)?;
                }
            },
            _ => {}
        }
    }
}
