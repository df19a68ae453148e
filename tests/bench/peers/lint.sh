#!/usr/bin/env bash
# The linters that do not find these files by themselves, as shellcheck, gofmt and ruff do.
set -euo pipefail
cd "$(dirname "$0")"

go -C river vet

cd ../../dashboard
make --silent tools
node_modules/.bin/biome check --config-path biome.jsonc --error-on-warnings ../bench/peers/graphile
