#!/usr/bin/env bash
# Gives the node its own view of everything that Kubernetes writes to.
set -euo pipefail
source "$(dirname "$0")/../scripts/common.sh"

mount_cgroup_v1() {
  mount -t tmpfs tmpfs /sys/fs/cgroup
  grep -v '^0:' /proc/self/cgroup | while IFS=: read -r _ controllers _; do
    mount --mkdir -t cgroup -o "$controllers" cgroup "/sys/fs/cgroup/${controllers#name=}"
  done
}

mount_cgroup_v2() {
  mount -t cgroup2 cgroup2 /sys/fs/cgroup
  cd /sys/fs/cgroup
  # Only a cgroup without processes can hand its controllers down to the pods.
  mkdir daemons
  mapfile -t processes <cgroup.procs
  for process in "${processes[@]}"; do
    echo "$process" >daemons/cgroup.procs
  done
  sed -E 's/\w+/+&/g' cgroup.controllers >cgroup.subtree_control
}

# unshare cut these mounts off from the machine's. The kubelet needs them shared with its pods.
mount --make-rshared /

mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /run
mount --bind "$state/lib" /var/lib
mount --bind "$state/log" /var/log
if uses_cgroup_v2; then mount_cgroup_v2; else mount_cgroup_v1; fi

# The kubelet insists on setting these, and they belong to the whole machine. Let it write to copies.
for setting in vm/{overcommit_memory,panic_on_oom} kernel/{panic,panic_on_oops,keys/root_max{keys,bytes}}; do
  copy=/run/${setting//\//.}
  cat "/proc/sys/$setting" >"$copy"
  mount --bind "$copy" "/proc/sys/$setting"
done
