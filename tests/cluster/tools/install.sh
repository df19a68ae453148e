#!/usr/bin/env bash
# Installs the Debian packages that are missing, builds the Go programs, and links those into one folder.
set -euo pipefail
source "$(dirname "$0")/../scripts/common.sh"

# Each package is known by a program or a path, not by its name, so a containerd from Docker will do.
declare -A sign_of=(
  [binutils]=strip
  [busybox-static]=/usr/share/doc/busybox-static
  [catatonit]=catatonit
  [containerd]=containerd
  [containernetworking-plugins]=/usr/lib/cni/bridge
  [iproute2]=ip
  [iptables]=iptables
  [openssl]=openssl
  [postgresql]='/usr/lib/postgresql/*/bin/postgres'
  [procps]=pgrep
  [python3]=/usr/bin/python3
  [runc]=runc
  [socat]=socat
)

missing=()
for package in "${!sign_of[@]}"; do
  sign=${sign_of[$package]}
  [[ $(type -P "$sign" || compgen -G "$sign") ]] || missing+=("$package")
done

if ((${#missing[@]})); then
  ((EUID == 0)) || die "run this first: sudo apt-get install ${missing[*]}"
  say "Installing ${missing[*]}"
  apt-get update -qq >&2
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends --no-remove "${missing[@]}" >&2
fi

mkdir -p "$bin"
exec {lock}>"$bin.lock"
flock "$lock"
modules=(helm kubernetes)
if with_metrics_server; then
  modules+=(metrics-server)
fi
for module in "${modules[@]}"; do
  built=$("$cluster/tools/build.sh" "$cluster/tools/$module")
  ln -sf "$built"/* "$bin"
done
# Go names a program after its package, and etcd's is `server`.
mv "$bin/server" "$bin/etcd"
