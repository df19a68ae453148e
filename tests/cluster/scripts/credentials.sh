#!/usr/bin/env bash
# Makes the cluster's keys and certificates, and a kubeconfig for its administrator.
set -euo pipefail
source "$(dirname "$0")/common.sh"

mkdir -p "$state/lib/pki"
cd "$state/lib/pki"

# Usage: certificate NAME SUBJECT [OPENSSL_OPTION...]
certificate() {
  openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out "$1.key"
  openssl req -new -x509 -days 365 -key "$1.key" -subj "$2" -out "$1.crt" "${@:3}"
}

# Usage: issue AUTHORITY NAME SUBJECT [OPENSSL_OPTION...]
issue() {
  certificate "${@:2}" -CA "$1.crt" -CAkey "$1.key" -addext basicConstraints=CA:FALSE
}

certificate ca /CN=cluster
issue ca admin /O=system:masters/CN=admin
issue ca api-server /CN=api-server \
  -addext "subjectAltName=IP:127.0.0.1,IP:$api_service_address,DNS:kubernetes.default.svc"

# Aggregated APIs believe whatever user the holder of this authority's certificate names.
certificate front-proxy-ca /CN=front-proxy
issue front-proxy-ca front-proxy /CN=front-proxy-client

certificate service-accounts /CN=service-accounts

{
  kubectl config set-cluster test --server "https://127.0.0.1:$api_port" --certificate-authority ca.crt --embed-certs
  kubectl config set-credentials admin --client-certificate admin.crt --client-key admin.key --embed-certs
  kubectl config set-context test --cluster test --user admin
  kubectl config use-context test
} >/dev/null
