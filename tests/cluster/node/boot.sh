#!/usr/bin/env bash
# The node's life, run inside its namespaces: prepare, start each daemon, and end when any of them does.
set -euo pipefail
source "$(dirname "$0")/../scripts/common.sh"

(($$ == 2)) || die "this rearranges mounts and networks, so only cluster.sh may run it"

hostname node
"$cluster/node/mounts.sh"
"$cluster/node/network.sh"

pki=/var/lib/pki
config=/var/lib/config

# Time is scarcer here than memory.
export GOGC=300

daemon() {
  { "$@" &>"/var/log/$1.log" || echo "$1 failed; see $1.log" >&2; } &
}

daemon containerd --config $config/containerd.toml

daemon etcd --data-dir /var/lib/etcd --unsafe-no-fsync --log-level warn

# OwnerReferencesPermissionEnforcement is on in OpenShift, and asks more of the operator's role.
daemon kube-apiserver \
  --etcd-servers http://127.0.0.1:2379 \
  --advertise-address "$node_address" \
  --secure-port "$api_port" \
  --service-cluster-ip-range "$service_range" \
  --authorization-mode Node,RBAC \
  --enable-admission-plugins OwnerReferencesPermissionEnforcement \
  --tls-cert-file $pki/api-server.crt \
  --tls-private-key-file $pki/api-server.key \
  --client-ca-file $pki/ca.crt \
  --service-account-issuer https://kubernetes.default.svc \
  --service-account-key-file $pki/service-accounts.crt \
  --service-account-signing-key-file $pki/service-accounts.key \
  --kubelet-preferred-address-types InternalIP \
  --kubelet-client-certificate $pki/admin.crt \
  --kubelet-client-key $pki/admin.key \
  --proxy-client-cert-file $pki/front-proxy.crt \
  --proxy-client-key-file $pki/front-proxy.key \
  --requestheader-client-ca-file $pki/front-proxy-ca.crt \
  --requestheader-allowed-names front-proxy-client \
  --requestheader-username-headers X-Remote-User \
  --requestheader-group-headers X-Remote-Group \
  --requestheader-extra-headers-prefix X-Remote-Extra-

wait_for "the API server" kubectl get --raw /readyz

daemon kube-controller-manager \
  --kubeconfig "$KUBECONFIG" \
  --leader-elect=false \
  --secure-port 0 \
  --root-ca-file $pki/ca.crt \
  --service-account-private-key-file $pki/service-accounts.key \
  --use-service-account-credentials \
  --horizontal-pod-autoscaler-sync-period 2s \
  --flex-volume-plugin-dir /var/lib/volume-plugins

daemon kube-scheduler --kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0

daemon kubelet --kubeconfig "$KUBECONFIG" --config $config/kubelet.yaml --node-ip "$node_address"

daemon kube-proxy \
  --kubeconfig "$KUBECONFIG" \
  --proxy-mode iptables \
  --cluster-cidr "$pod_range" \
  --conntrack-max-per-core 0 \
  --oom-score-adj 0

daemon coredns -conf $config/Corefile

wait_for "the cluster's client authorities" \
  kubectl get configmap extension-apiserver-authentication --namespace kube-system

if with_metrics_server; then
  daemon metrics-server \
    --kubeconfig "$KUBECONFIG" \
    --authentication-kubeconfig "$KUBECONFIG" \
    --authorization-kubeconfig "$KUBECONFIG" \
    --cert-dir /var/lib/metrics-server \
    --secure-port 4443 \
    --kubelet-preferred-address-types InternalIP \
    --kubelet-insecure-tls \
    --kubelet-request-timeout 5s \
    --metric-resolution 10s
fi

wait_for "the node" kubectl wait node/node --for condition=Ready --timeout 0
wait_for "the controllers" kubectl get serviceaccount default
if with_metrics_server; then
  kubectl apply --filename $config/metrics-api.yaml
fi

touch "$state/booted"
wait -n
