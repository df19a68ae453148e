#!/usr/bin/env bash
# Boots the node in namespaces of its own, and returns when it can run pods.
set -euo pipefail
source "$(dirname "$0")/common.sh"

say "Starting the cluster; its logs are in $state/log"
mkdir -p "$state"/{lib,log}
chmod 700 "$state"
"$cluster/scripts/credentials.sh"
cp -r "$cluster/node/config" "$state/lib"

setsid "$cluster/scripts/cgroup.sh" run \
  unshare --cgroup --ipc --mount --net --pid --uts --fork --kill-child --mount-proc \
  catatonit -- "$cluster/node/boot.sh" </dev/null &>"$state/log/boot.log" &
launcher=$!
echo "$launcher" >"$state/launcher.pid"

booted_or_gone() {
  [[ -e $state/booted || ! -d /proc/$launcher ]]
}

wait_for "the node to boot" booted_or_gone
pid=$(node_pid) || die "the node did not boot: $(<"$state/log/boot.log")"

# The only way in. It listens on the machine's loopback, but lives among the node's processes and ends with them.
setsid nsenter --target "$pid" --pid \
  socat "TCP-LISTEN:$api_port,bind=127.0.0.1,reuseaddr,fork,nodelay,backlog=128" \
  "EXEC:nsenter --target $pid --net socat - TCP\:127.0.0.1\:$api_port\,nodelay,nofork" \
  </dev/null &>"$state/log/forwarder.log" &

wait_for "the API server on port $api_port" kubectl get --raw /readyz
