#!/usr/bin/env bash
# One bridge joins the node and its pods. There is no default route, so no packet can leave.
set -euo pipefail
source "$(dirname "$0")/../scripts/common.sh"

ip link set lo up
# A bridge takes the lowest hardware address among its ports unless it is given one, and pods come and go.
ip link add pods address 02:00:00:00:00:01 type bridge
ip address add "$node_address/${pod_range#*/}" dev pods
ip link set pods promisc on up
ip route add "$service_range" dev pods

# Services are iptables rules, so traffic between pods must pass through iptables.
sysctl --quiet net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1
