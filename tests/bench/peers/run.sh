#!/usr/bin/env bash
# Runs the benchmarks' chains on another system.
set -euo pipefail
cd "$(dirname "$0")"

usage() {
  cat >&2 <<EOF
Usage: run.sh install PEER...          Install and build what is missing.
       run.sh PEER latency SECONDS     Four empty steps, one task at a time. Prints {"latencies_ms": [...]}.
       run.sh PEER throughput SECONDS  As many as the peer can take. Prints {"tasks": N, "seconds": S}.
       run.sh PEER ordinary SECONDS    The ordinary chain, whose steps return the JSON in DATA_FILE, on graphile, or on
                                       dbos in so many PROCESSES. Prints the same, and "peak_mib".

PEER is floor, river, graphile or dbos. DATABASE_URL names an empty database, and so do PGHOST, PGPORT,
PGUSER and PGDATABASE. A warm-up of a second or two comes before the SECONDS, which are a whole number.
EOF
  exit 2
}

if [[ ${1:-} == install ]]; then
  shift
  ../../../scripts/install.sh postgres python node
  for peer in "$@"; do
    ./build.sh "$peer" >/dev/null
  done
  exit
fi

[[ $# == 3 && $2 =~ ^(latency|throughput|ordinary)$ && $3 =~ ^[1-9][0-9]*$ ]] || usage
[[ ${DATABASE_URL:-} && ${PGDATABASE:-} ]] || usage
peer=$1
shift

case $peer/$1 in
  graphile/ordinary) built=$(./build.sh graphile) && exec node "$built/ordinary.js" "$2" ;;
  dbos/ordinary) built=$(./build.sh dbos) && exec "$built/bin/python" -B dbos/ordinary.py "$2" "${PROCESSES:-1}" ;;
  */ordinary) usage ;;
  floor/*) exec floor/bench.sh "$@" ;;
  river/*) built=$(./build.sh river) && exec "$built/bench" "$@" ;;
  graphile/*) built=$(./build.sh graphile) && exec node "$built/bench.js" "$@" ;;
  dbos/*) built=$(./build.sh dbos) && exec "$built/bin/python" -B dbos/bench.py "$@" ;;
  *) usage ;;
esac
