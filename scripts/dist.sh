#!/usr/bin/env bash
# Fills dist/ with what a release would publish, less the image.
set -euo pipefail
cd "$(dirname "$0")/.."

host=$(rustc --print host-tuple)
built=target/$host/release
cargo build --release --locked --workspace --bin tasker --bin tasker-operator
name=tasker-$("$built/tasker" --version | cut -d ' ' -f 2)-$host

rm -rf dist
mkdir -p "dist/$name"
cp "$built/tasker" "$built/tasker-operator" "dist/$name"
git archive HEAD LICENSE README.md docs examples manifests server/dashboard/vendor/{'*'/LICENSE,README.md} |
  tar -x -C "dist/$name"
tar -czf "dist/$name.tar.gz" -C dist "$name"
rm -r "dist/$name"

"$(tests/cluster/cluster.sh helm)" package charts/tasker-operator --destination dist
for sdk in sdks/*/Makefile; do
  make -C "${sdk%/Makefile}" package OUT="$PWD/dist"
done
(cd dist && sha256sum -- * | tee SHA256SUMS)
