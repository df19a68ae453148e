#!/usr/bin/env bash
# Stands in for the official postgres image, as far as manifests/postgres.yaml relies on it.
set -euo pipefail
recipes=$(dirname "$0")

home=$(printf '%s\n' /usr/lib/postgresql/* | sort --version-sort | tail -1)
programs=("$home"/bin/{initdb,postgres,psql} "$home"/lib/{dict_snowball,plpgsql}.so)
mapfile -t libraries < <(ldd "${programs[@]}" | grep -oP '/\S+(?= \(0x)' | sort -u)

"$recipes/busybox.sh" >/dev/null
cp --parents --dereference "${programs[@]}" "${libraries[@]}" .
cp --parents --recursive "${home/lib/share}" /usr/share/zoneinfo .
install "$recipes/postgres-entrypoint.sh" entrypoint.sh
mkdir etc
echo 'postgres:x:999:999::/var/lib/postgresql:/bin/sh' >etc/passwd

cat <<EOF
{"Entrypoint": ["/entrypoint.sh"], "Cmd": ["postgres"], "Env": ["PATH=$home/bin:/bin"], "StopSignal": "SIGINT"}
EOF
