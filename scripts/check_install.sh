#!/bin/sh
# Install dualcell from a wheel and from a git URL, with no extras, and use each install away from
# the checkout with nothing on the PATH: no pgrep, no ps, no compiler.
set -eu
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${PYTHON:-python3}" -m venv venv
pip="venv/bin/python -m pip --quiet --disable-pip-version-check"
$pip wheel --no-deps --wheel-dir dist "$checkout"

# A command that does not exit, as when a study's workers outlive it, fails the check.
bare() {
    venv/bin/python -I -c '
import os, subprocess, sys
env = {"PATH": "/nowhere", "HOME": os.getcwd()}
sys.exit(subprocess.run(["venv/bin/dualcell", *sys.argv[1:]], env=env, timeout=300).returncode)
' "$@"
}

echo "== the wheel"
$pip install dist/dualcell-*.whl
bare generate hetnet --set users.count=200 --out net
bare solve net --out result
bare study paper --set 'users.count=[5,6]' --drops 20 --jobs 2 --out study
test -s result/report.html
test -s study/report.html
$pip uninstall --yes dualcell

echo "== the git URL"
$pip install "git+file://$checkout"
bare preset paper >paper.toml
bare inspect net/links.csv --cells net/cells.csv
test -s paper.toml
