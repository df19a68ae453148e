#!/usr/bin/env bash
# Stands in for the official busybox image.
set -euo pipefail

install -D /bin/busybox bin/busybox
for applet in $(bin/busybox --list | grep -vx busybox); do
  ln -s busybox "bin/$applet"
done
install -d -m 1777 tmp

echo '{"Cmd": ["sh"], "Env": ["PATH=/bin"]}'
