#!/usr/bin/env bash
# Prints what helps to explain a failed run. A failed test leaves its namespace in place for this.
set -uo pipefail
source "$(dirname "$0")/common.sh"

show() {
  say "$*"
  "$@" >&2
}

if [[ -d $state/log ]]; then
  show tail --lines 8 "$state"/log/*.log
fi
node_pid >/dev/null || exit 0

show kubectl get pods,deployments,horizontalpodautoscalers --all-namespaces
show kubectl get events --all-namespaces --field-selector type=Warning --sort-by lastTimestamp

conditions='{range .items[*]}{.kind} {.metadata.namespace}/{.metadata.name}{"\n"}'
conditions+='{range .status.conditions[*]}  {.type}={.status} {.reason}: {.message}{"\n"}{end}{end}'
say "Conditions"
kubectl get workerpools,tasktemplates --all-namespaces --output "jsonpath=$conditions" >&2

kubectl get pods --all-namespaces --no-headers | while read -r namespace pod _; do
  show kubectl logs --namespace "$namespace" "$pod" --all-containers --tail 20
done
