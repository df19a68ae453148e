#!/usr/bin/env bash
# The least that PostgreSQL can do for a durable chain: its rows and its five commits, with no engine at all.
#
# Usage: bench.sh latency|throughput SECONDS
set -euo pipefail
cd "$(dirname "$0")"
figure=$1 seconds=$2
export LC_ALL=C

# Most packages keep pgbench off the PATH.
for folder in /usr/lib/postgresql/*/bin /usr/pgsql-*/bin /{opt/homebrew,usr/local}/opt/postgresql*/bin; do
  PATH+=:$folder
done

case $figure in
  latency) clients=1 tasks=1 ;;
  # A hundred tasks share each commit, and one client works while the other waits for the disk.
  throughput) clients=2 tasks=100 ;;
esac

run_chain() {
  pgbench --no-vacuum --protocol prepared --file chain.sql --client "$clients" --define tasks="$tasks" "$@" >/dev/null
}

logs=$(mktemp -d)
trap 'rm -r "$logs"' EXIT

psql --no-psqlrc --quiet --set ON_ERROR_STOP=1 --set tasks="$tasks" --file schema.sql
run_chain --time 1
run_chain --time "$seconds" --log --log-prefix "$logs/runs"

# The log has a line for each run of the script: its microseconds are third, and when it ended fifth and sixth.
case $figure in
  latency)
    printf '{"latencies_ms":[%s]}\n' "$(awk '{ print $3 / 1000 }' "$logs"/* | paste -s -d , -)"
    ;;
  throughput)
    awk -v tasks="$tasks" '
      { end = $5 + $6 / 1e6 }
      NR == 1 { start = end - $3 / 1e6 }
      END { printf "{\"tasks\":%d,\"seconds\":%f}\n", NR * tasks, end - start }
    ' "$logs"/*
    ;;
esac
