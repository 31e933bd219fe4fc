#!/bin/sh
# Install dualcell from a wheel and from a git URL, and use each install away from the checkout.
set -eu
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${PYTHON:-python3}" -m venv venv
pip="venv/bin/python -m pip --quiet --disable-pip-version-check"
$pip wheel --no-deps --wheel-dir dist "$checkout"

for source in dist/dualcell-*.whl "git+file://$checkout"; do
    echo "== $source"
    $pip install "$source"
    rm -rf net result study
    venv/bin/dualcell generate hetnet --set users.count=200 --out net
    venv/bin/dualcell solve net/links.csv --cells net/cells.csv --ues net/ues.csv --out result
    venv/bin/dualcell study paper --set study.drops=5 --out study
    test -s result/report.html
    test -s study/report.html
    $pip uninstall --yes dualcell
done
