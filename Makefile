# Needs Python 3.11 or newer, git and make. Everything is installed into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-install test-lowest test-ns3 docs bench

demo: $(VENV)/has-dualcell
	$(BIN)/dualcell compare examples/campus

test: $(VENV)/has-test
	@sh scripts/find_chromium.sh
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal --cov

# A wheel and a git URL, each installed and used outside the checkout.
test-install:
	PYTHON=$(PYTHON) sh scripts/check_install.sh

# The tests, on the oldest dependencies that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n -E 's/^ +"([a-z0-9-]+)(\[.*\])?>=([0-9.]+)",$$/\1==\3/p' pyproject.toml >.venv-lowest/pins
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/pins --editable '.[test]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels .venv-lowest/bin/pytest

# Builds the ns-3 example, and checks a short run of it against our prediction.
test-ns3: $(VENV)/has-test
	@sh scripts/find_ns3.sh
	$(BIN)/pytest examples/ns3

# The site, in build/site. A broken link fails it.
docs: $(VENV)/has-docs
	PATH="$(abspath $(BIN)):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build --strict
	@echo "Open build/site/index.html; or, for its search, run $(BIN)/mkdocs serve."

bench: $(VENV)/has-bench
	-@sh scripts/find_ns3.sh
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dualcell needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-dualcell: pyproject.toml | $(BIN)/python
	@echo "Installing dualcell and its dependencies into $(VENV)"
	$(PIP) --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(PIP) --editable '.[$*]'
	@touch $@
