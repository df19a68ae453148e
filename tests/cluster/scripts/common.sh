# Paths, addresses and helpers that the cluster's scripts share.
# shellcheck shell=bash disable=SC2034

cluster=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
repo=$(realpath "$cluster/../..")
cache=${XDG_CACHE_HOME:-$HOME/.cache}/tasker-operator
bin=$cache/bin
state=$cache/cluster

# The API server's port, in the node and on the machine's loopback alike, so one kubeconfig serves both.
api_port=16443

# These exist only in the node's network namespace. The files in node/config repeat them.
node_address=10.244.0.1
pod_range=10.244.0.0/24
service_range=10.96.0.0/16
api_service_address=10.96.0.1

export KUBECONFIG=$state/kubeconfig
export PATH=$bin:$PATH:/usr/sbin

say() {
  echo "==> $*" >&2
}

die() {
  echo "error: $*" >&2
  exit 1
}

need_root() {
  ((EUID == 0)) || die "the cluster needs root, to make namespaces and cgroups"
}

# Only the extended scenarios scale on CPU or memory, and metrics-server takes minutes to build.
with_metrics_server() {
  [[ ${WITH_METRICS_SERVER:-true} == true ]]
}

# Usage: wait_for WHAT COMMAND...
wait_for() {
  local what=$1 deadline=$((SECONDS + 300))
  until "${@:2}" &>/dev/null; do
    ((SECONDS < deadline)) || die "gave up waiting for $what"
    sleep 0.3
  done
}

# Prints the process id of the node's init, or fails if the node is not running.
node_pid() {
  [[ -f $state/launcher.pid ]] && pgrep --parent "$(<"$state/launcher.pid")" --full node/boot.sh
}

uses_cgroup_v2() {
  ! grep -qv '^0:' /proc/self/cgroup
}
