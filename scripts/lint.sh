#!/usr/bin/env bash
set -euo pipefail
cd "$(dirname "$0")/.."

cargo fmt --all --check
rustfmt --check --edition 2024 tests/fuzz/targets/*.rs tests/compatibility/tests/main.rs
cargo clippy --locked --workspace --all-targets -- --deny warnings
# These tests are not among the default targets, and cargo ignores --test beside --all-targets.
cargo clippy --locked --workspace --test cluster --test object_storage --test upgrade -- --deny warnings

# With two providers compiled in, rustls panics at its first connection.
if grep --quiet '^name = "aws-lc-rs"' Cargo.lock; then
  echo "error: a dependency turned on aws-lc-rs; turn off its default features and choose ring" >&2
  exit 1
fi

git ls-files -z '*.sh' .ci/run | xargs -0 shellcheck

git ls-files -z '*.go' | xargs -0 gofmt -d | diff /dev/null -
tests/bench/peers/lint.sh
helm=$(tests/cluster/cluster.sh helm)
"$helm" lint --strict charts/tasker-operator

# That crds/generated is current is a unit test. This checks what is generated from it.
generated() { cat manifests/install.yaml charts/tasker-operator/templates/crds/*; }
before=$(generated)
manifests/generate.sh
if [[ $before != "$(generated)" ]]; then
  echo "error: the chart's CRDs or manifests/install.yaml were out of date; commit the new ones" >&2
  exit 1
fi
