#!/usr/bin/env bash
# A real one-node Kubernetes cluster, without Docker. README.md says how it works.
set -euo pipefail
source "$(dirname "$0")/scripts/common.sh"

usage() {
  cat >&2 <<EOF
Usage: $0 COMMAND

  helm      Build only Helm, and print its path.
  tools     Install and build what the cluster needs; print the folder with kubectl and helm.
  up        Start a fresh cluster with the operator and a trial PostgreSQL, and leave it running.
  down      Stop the cluster and delete its data.
  e2e       Run the core scenarios on a fresh cluster. Further arguments go to the test binary.
  e2e-full  The same, with the extended scenarios too.
  bench     Measure how the operator scales with the number of templates, on a fresh cluster.
EOF
  exit 2
}

start() {
  "$cluster/tools/install.sh"
  "$cluster/scripts/stop.sh"
  "$cluster/scripts/start.sh"
  "$cluster/images/load.sh"
}

up() {
  start
  say "Installing the operator and PostgreSQL"
  kubectl apply --filename "$repo/manifests/postgres.yaml" >&2
  helm install tasker-operator "$repo/charts/tasker-operator" --set externalMetrics.enabled=true \
    --namespace tasker-system --create-namespace --wait --timeout 10m >&2
  kubectl rollout status deployment/tasker-postgres --timeout 10m >&2
  say "The cluster is up. To use it:"
  echo "export KUBECONFIG=$KUBECONFIG PATH=$bin:\$PATH"
}

e2e() {
  trap '(($? == 0)) || "$cluster/scripts/diagnose.sh"; "$cluster/scripts/stop.sh"' EXIT
  cd "$repo"
  start
  # Every test gets its thread at once. They then take turns as support/operator.rs says.
  RUST_TEST_THREADS=${RUST_TEST_THREADS:-100} cargo test --workspace --test cluster -- "$@"
}

e2e_core() {
  export WITH_METRICS_SERVER=false
  e2e --skip scenarios::extended:: "$@"
}

helm_path() {
  local built
  built=$("$cluster/tools/build.sh" "$cluster/tools/helm")
  echo "$built/helm"
}

bench() {
  trap '"$cluster/scripts/stop.sh"' EXIT
  up >/dev/null
  "$repo/tests/bench/templates.sh"
}

case ${1:-} in
  helm) helm_path ;;
  tools) "$cluster/tools/install.sh" && echo "$bin" ;;
  up) need_root && up ;;
  down) need_root && "$cluster/scripts/stop.sh" ;;
  e2e) need_root && e2e_core "${@:2}" ;;
  e2e-full) need_root && e2e "${@:2}" ;;
  bench) need_root && bench ;;
  *) usage ;;
esac
