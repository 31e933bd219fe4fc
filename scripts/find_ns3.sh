#!/bin/sh
# examples/ns3 builds against Debian's ns-3. Install it if it is missing and that needs no password.
# The package brings g++ and every library that the example links.
[ -f /usr/include/ns3/lte-module.h ] && command -v g++ >/dev/null && exit 0
if [ "$(id -u)" = 0 ]; then
    as_root=
elif [ -n "$CI" ]; then
    as_root="sudo -n"
else
    as_root=none
fi
if [ "$as_root" = none ] || ! command -v apt-get >/dev/null; then
    echo "ns-3 is missing. On Debian or Ubuntu: sudo apt-get install libns3-dev" >&2
    exit 1
fi
echo "Installing ns-3"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    libns3-dev >/dev/null
