#!/usr/bin/env bash
# Stands in for what examples/order-fulfillment/Dockerfile builds: Python, the SDK's package, and the handlers.
# It has the travel saga's too.
set -euo pipefail
source "$(dirname "$0")/../scripts/common.sh"

python=$(realpath /usr/bin/python3)
library=/usr/lib/${python##*/}
mapfile -t libraries < <(ldd "$python" "$library"/lib-dynload/*.so | grep -oP '/\S+(?= \(0x)' | sort -u)

cp --parents --dereference "$python" "${libraries[@]}" .
cp --parents --recursive "$library" .
ln -s "${python##*/}" usr/bin/python
install -d -m 1777 tmp

package=$(mktemp -d)
trap 'rm -r "$package"' EXIT
make -C "$repo/sdks/python" package OUT="$package" >&2
"$python" -m zipfile --extract "$package"/*.whl usr/lib/python3/dist-packages
install -D -m 644 "$repo/examples/order-fulfillment/handlers.py" app/handlers.py
install -m 644 "$repo/examples/travel-saga/handlers.py" app/travel.py

echo '{"Cmd": ["python"], "Env": ["PATH=/usr/bin"], "WorkingDir": "/app"}'
