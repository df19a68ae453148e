//! A PostgreSQL that can crash.

use std::fs;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use sqlx::postgres::PgConnectOptions;
use tokio::time::sleep;

use super::fault_proxy::Destination;
use crate::support::{System, eventually};

pub(super) fn socket(system: &System) -> Destination {
    let options: PgConnectOptions = system.url().parse().unwrap();
    Destination::Socket(options.get_socket().unwrap().join(format!(".s.PGSQL.{}", options.get_port())))
}

/// Kills every process of the server, and after the outage lets it recover from its log.
pub(super) async fn crash(system: System, outage: Duration) -> System {
    let pid_file = fs::read_to_string(system.file("postgres/data/postmaster.pid")).unwrap();
    let postmaster = Pid::from_raw(pid_file.lines().next().unwrap().parse().unwrap());
    // Stopped, it starts no more children and reaps none, so their ids stay theirs.
    kill(postmaster, Signal::SIGSTOP).unwrap();
    eventually("the postmaster to stop", async || state(postmaster) == Some('T')).await;

    let children = fs::read_to_string(format!("/proc/{postmaster}/task/{postmaster}/children")).unwrap();
    let children: Vec<_> =
        children.split_whitespace().map(|pid| Pid::from_raw(pid.parse().unwrap())).collect();
    children.iter().for_each(|child| kill(*child, Signal::SIGKILL).unwrap());
    eventually("PostgreSQL to die", async || children.iter().all(|child| state(*child) == Some('Z'))).await;
    kill(postmaster, Signal::SIGKILL).unwrap();

    sleep(outage).await;
    system.restart().await
}

fn state(process: Pid) -> Option<char> {
    fs::read_to_string(format!("/proc/{process}/stat")).ok()?.rsplit_once(") ")?.1.chars().next()
}
