#!/bin/sh
# The report tests open pages in Chromium. Install it if it is missing and that needs no password.
# Without it those tests skip, except in CI, where they fail.
for name in "${CHROMIUM:-chromium}" chromium-browser google-chrome; do
    command -v "$name" >/dev/null && exit 0
done
command -v apt-get >/dev/null || exit 0
if [ "$(id -u)" = 0 ]; then
    as_root=
elif [ -n "$CI" ]; then
    as_root="sudo -n"
else
    exit 0
fi
echo "Installing Chromium for the report tests"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium >/dev/null ||
    echo "Chromium could not be installed."
