//! Finds a command's descendants by a tag that they all inherit.
//!
//! A daemon leaves its process group, its session and its parent, and may clear its environment. A pod cannot make
//! cgroups. But a resource limit passes through all of that, and Linux has not enforced the one on file locks since
//! 2.4.25. So the tag is a random, very large value of that limit.

use std::collections::HashSet;
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, rlim_t, setrlimit};
use nix::sys::signal::{Signal, kill};
use nix::time::{ClockId, clock_gettime};
use nix::unistd::Pid;
use procfs::process::{LimitValue, Process, Stat, all_processes};
use tokio::process::Command;

#[derive(Clone, Copy)]
pub(in crate::processes) struct Descendants(rlim_t);

impl Descendants {
    #[allow(unsafe_code, reason = "`Command` has no other way to set a limit")]
    pub(super) fn tag(command: &mut Command) -> Self {
        let tag = rand::random_range(1 << 61..1 << 62);
        let set_limit = move || {
            // It fails under a lower hard limit. Then only the process group can be killed.
            let _ = getrlimit(Resource::RLIMIT_LOCKS)
                .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_LOCKS, tag, hard));
            Ok(())
        };
        // SAFETY: it makes two system calls, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(set_limit) };
        Self(tag)
    }

    /// Searches again after each kill, since a process may have forked just before it.
    pub(super) fn kill_all(self) {
        let mut killed = HashSet::new();
        loop {
            let before = killed.len();
            for process in self.processes().filter(|process| killed.insert(process.pid)) {
                let _ = kill(Pid::from_raw(process.pid), Signal::SIGKILL);
            }
            if killed.len() == before {
                return;
            }
        }
    }

    /// Whether any that is running is no older than this.
    pub(in crate::processes) fn any_younger_than(self, age: Duration) -> bool {
        let now = clock_gettime(ClockId::CLOCK_BOOTTIME).map_or(Duration::ZERO, Duration::from);
        let tick = (now.saturating_sub(age).as_secs_f64() * procfs::ticks_per_second() as f64) as u64;
        let is_young = |stat: Stat| stat.starttime >= tick && stat.state != 'Z';
        self.processes().any(|process| process.stat().is_ok_and(is_young))
    }

    fn processes(self) -> impl Iterator<Item = Process> {
        all_processes().into_iter().flatten().flatten().filter(move |process| {
            let limit = process.limits().map(|limits| limits.max_file_locks.soft_limit);
            matches!(limit, Ok(LimitValue::Value(value)) if value == self.0)
        })
    }
}

pub(in crate::processes) fn resident_bytes(pid: i32) -> Option<u64> {
    Some(Process::new(pid).ok()?.statm().ok()?.resident * procfs::page_size())
}
