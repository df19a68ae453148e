#!/usr/bin/env bash
# Builds the programs that one Go module pins, and prints the folder that holds them.
# The folder is named after everything that goes into the build, so checkouts share it.
#
# Usage: build.sh MODULE_FOLDER
set -euo pipefail
source "$(dirname "$0")/../scripts/common.sh"
cd "$1"

# Kubernetes learns its own version from the linker, and its parts refuse a peer that has none.
version=$(awk '$1 == "k8s.io/kubernetes" { print $2 }' go.mod)
ldflags="-s -w"
if [[ $version =~ ^v([0-9]+)\.([0-9]+)\. ]]; then
  stamp="-X k8s.io/component-base/version"
  ldflags+=" $stamp.gitVersion=$version $stamp.gitMajor=${BASH_REMATCH[1]} $stamp.gitMinor=${BASH_REMATCH[2]}"
fi
flags=(-buildvcs=false -gcflags=all=-dwarf=false -ldflags "$ldflags")

key=$({ echo "${flags[*]}" && find . -type f | LC_ALL=C sort | xargs grep -hv '^\s*//'; } | sha256sum)
built=$cache/tools/${PWD##*/}-${key:0:16}

mkdir -p "$cache/tools"
exec {lock}>"$built.lock"
flock "$lock"
if [[ ! -d $built ]]; then
  say "Building ${PWD##*/} from source, which takes many minutes the first time"
  CGO_ENABLED=0 go build "${flags[@]}" -o "$built.partial/" tool
  mv "$built.partial" "$built"
fi
echo "$built"
