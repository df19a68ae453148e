#!/usr/bin/env bash
# Stops the cluster, if there is one, and deletes its data.
set -euo pipefail
source "$(dirname "$0")/common.sh"

if pid=$(node_pid); then
  say "Stopping the cluster"
  # When a PID namespace loses its init, the kernel ends every process in it, and the mounts go with them.
  kill -KILL "$pid"
fi
"$cluster/scripts/cgroup.sh" remove
rm -rf "$state"
