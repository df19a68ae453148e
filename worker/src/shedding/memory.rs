//! How much of its cgroup's memory limit the worker is using, handler processes included.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio::sync::watch;

const SAMPLE_INTERVAL: Duration = Duration::from_millis(250);

/// Version 1 writes "no limit" as a number near the largest.
const NO_LIMIT: u64 = 1 << 60;

/// The names of the memory controller and its files, in one version of cgroups.
struct Layout {
    controller: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// Cache that the kernel drops before it would kill anything. The kubelet leaves it out too.
    reclaimable: &'static str,
}

const LAYOUTS: [Layout; 2] = [
    Layout { controller: "", limit: "memory.max", usage: "memory.current", reclaimable: "inactive_file" },
    Layout {
        controller: "memory",
        limit: "memory.limit_in_bytes",
        usage: "memory.usage_in_bytes",
        reclaimable: "total_inactive_file",
    },
];

struct Cgroup {
    folder: PathBuf,
    layout: &'static Layout,
}

/// Returns at once if there is no limit.
pub(super) async fn sample_forever(percent: watch::Sender<u64>) {
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let Some(cgroup) = Cgroup::limiting(Path::new("/sys/fs/cgroup"), &membership) else { return };
    loop {
        let now = cgroup.percent_used().unwrap_or_default();
        percent.send_if_modified(|before| std::mem::replace(before, now) != now);
        tokio::time::sleep(SAMPLE_INTERVAL).await;
    }
}

impl Cgroup {
    /// This process's cgroup or its nearest ancestor with a memory limit. In a container, that is often the root
    /// of the mount.
    fn limiting(mount: &Path, membership: &str) -> Option<Self> {
        LAYOUTS.iter().find_map(|layout| {
            let own = membership.lines().find_map(|line| {
                let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
                controllers
                    .split(',')
                    .any(|name| name == layout.controller)
                    .then_some(path.trim_start_matches('/'))
            })?;
            let folders = Path::new(own).ancestors().map(|path| mount.join(layout.controller).join(path));
            folders.map(|folder| Self { folder, layout }).find(|cgroup| cgroup.percent_used().is_some())
        })
    }

    fn percent_used(&self) -> Option<u64> {
        let read = |file| fs::read_to_string(self.folder.join(file)).ok();
        let number = |file| read(file)?.trim().parse::<u64>().ok();
        let limit = number(self.layout.limit).filter(|limit| (1..NO_LIMIT).contains(limit))?;
        let reclaimable = read("memory.stat")?.lines().find_map(|line| {
            line.split_once(' ').filter(|(name, _)| *name == self.layout.reclaimable)?.1.parse().ok()
        });
        Some(number(self.layout.usage)?.saturating_sub(reclaimable.unwrap_or(0)) * 100 / limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn percent_used(membership: &str, files: &[(&str, &str)]) -> Option<u64> {
        let mount = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = mount.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        Cgroup::limiting(mount.path(), membership)?.percent_used()
    }

    #[test]
    fn the_nearest_limit_counts_and_idle_cache_does_not() {
        let files = [
            ("pod/app/memory.max", "max\n"),
            ("pod/memory.max", "1000\n"),
            ("pod/memory.current", "950\n"),
            ("pod/memory.stat", "active_file 7\ninactive_file 100\n"),
        ];
        assert_eq!(percent_used("0::/pod/app\n", &files), Some(85));
    }

    #[test]
    fn version_1_is_read_from_a_containers_own_mount() {
        let files = |limit| {
            [
                ("memory/memory.limit_in_bytes", limit),
                ("memory/memory.usage_in_bytes", "500"),
                ("memory/memory.stat", ""),
            ]
        };
        let membership = "5:cpu,cpuacct:/elsewhere\n4:memory:/kubepods/pod1/app\n";
        assert_eq!(percent_used(membership, &files("1000")), Some(50));
        assert_eq!(percent_used(membership, &files("9223372036854771712")), None);
    }
}
