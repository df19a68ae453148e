#!/usr/bin/env bash
# The process that holds a pod's namespaces open.
set -euo pipefail

cp "$(type -P catatonit)" pause

echo '{"Entrypoint": ["/pause", "-P"], "User": "65535:65535"}'
