#!/usr/bin/env bash
# Builds one peer outside the checkout, unless it is built already, and prints the folder that holds it.
#
# Usage: build.sh PEER
set -euo pipefail
peer=$1
cd "$(dirname "$0")/$peer"
cache=${XDG_CACHE_HOME:-$HOME/.cache}/tasker-operator

# Everything that goes into the build, which is named after it so that checkouts share it.
inputs() {
  case $peer in
    river) go version && cat go.mod ./*.go ;;
    graphile) cat package-lock.json ./*.js ;;
    dbos) python3 -VV && cat requirements.txt ;;
  esac
}

build_in() {
  case $peer in
    river) go build -buildvcs=false -o "$1/bench" ;;
    graphile)
      # Node looks for packages beside the script, so the scripts go along.
      cp .npmrc ./*.json ./*.js "$1"
      npm ci --prefix "$1" --cache "$cache/npm" --loglevel error --no-audit --no-fund --no-update-notifier
      ;;
    dbos)
      python3 -m venv "$1"
      "$1/bin/pip" install --quiet --disable-pip-version-check --requirement requirements.txt
      ;;
  esac
}

built=$cache/peers/$peer-$(inputs | cksum | cut -d ' ' -f 1)
if [[ ! -d $built ]]; then
  echo "Building $peer" >&2
  mkdir -p "$cache/peers"
  # Built aside and then linked, so that neither an interrupted run nor an overlapping one sees half of it.
  aside=$(mktemp -d "$built.XXXXXX")
  build_in "$aside" >&2
  ln -sfn "$aside" "$built"
fi
echo "$built"
