#!/usr/bin/env bash
# Runs the benchmark's chain of four durable no-op steps on another system.
set -euo pipefail
cd "$(dirname "$0")"

usage() {
  cat >&2 <<EOF
Usage: run.sh install                  Install and build what is missing.
       run.sh PEER latency SECONDS     One task at a time. Prints {"latencies_ms": [...]}.
       run.sh PEER throughput SECONDS  As many as the peer can take. Prints {"tasks": N, "seconds": S}.

PEER is floor, river, graphile or dbos. DATABASE_URL names an empty database, and so do PGHOST, PGPORT,
PGUSER and PGDATABASE. A warm-up of about a second comes before the SECONDS, which are a whole number.
EOF
  exit 2
}

if [[ $* == install ]]; then
  ../../../scripts/install.sh postgres python node
  for peer in river graphile dbos; do
    ./build.sh "$peer" >/dev/null
  done
  exit
fi

[[ $# == 3 && $2 =~ ^(latency|throughput)$ && $3 =~ ^[1-9][0-9]*$ ]] || usage
[[ ${DATABASE_URL:-} && ${PGDATABASE:-} ]] || usage
peer=$1
shift

case $peer in
  floor) exec floor/bench.sh "$@" ;;
  river) built=$(./build.sh river) && exec "$built/bench" "$@" ;;
  graphile) built=$(./build.sh graphile) && exec node "$built/bench.js" "$@" ;;
  dbos) built=$(./build.sh dbos) && exec "$built/bin/python" -B dbos/bench.py "$@" ;;
  *) usage ;;
esac
