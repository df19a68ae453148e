#!/usr/bin/env bash
# Runs schemathesis with these arguments, and installs it outside the checkout first if need be.
set -euo pipefail

version=4.32.5
home=${XDG_CACHE_HOME:-$HOME/.cache}/tasker-operator/schemathesis-$version

if [[ ! -e $home/installed ]]; then
  python3 -m venv --clear "$home"
  "$home/bin/pip" install --quiet --disable-pip-version-check "schemathesis==$version"
  touch "$home/installed"
fi
exec "$home/bin/schemathesis" "$@"
