#!/usr/bin/env bash
# Builds release 0.1.0 from git, unless it is cached, and prints the folder that has its `source` and `programs`.
set -euo pipefail
cd "$(dirname "$0")/../.."

version=0.1.0
commit=b5c926d
release=${XDG_CACHE_HOME:-$HOME/.cache}/tasker-operator/releases/$version

build() {
  if ! git cat-file -e "$commit^{commit}"; then
    echo "error: this clone lacks release $version, commit $commit; run \`git fetch --unshallow\`" >&2
    exit 1
  fi
  rm -rf "$release"
  mkdir -p "$release/source" "$release/unfinished"
  # Cargo tells two checkouts of one version apart only by the times of their files. So these get the present
  # time, and building them without incremental compilation gives their artifacts names of their own.
  git archive "$commit" | tar -xm -C "$release/source"
  cd "$release/source"
  # With examples among the targets, features resolve as for `cargo test`, so no dependency is compiled again.
  CARGO_INCREMENTAL=0 cargo build --locked --workspace --bins --examples --target-dir target
  cp target/*/debug/{tasker,tasker-operator,conformance-worker} ../unfinished
  rm -rf target
  mv ../unfinished ../programs
}

[[ -d $release/programs ]] || build >&2
if [[ $("$release/programs/tasker" --version) != "tasker $version" ]]; then
  echo "error: $release does not hold release $version; delete it and try again" >&2
  exit 1
fi
echo "$release"
