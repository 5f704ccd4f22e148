# Each target creates the environment that it needs. Set PYTHON to choose the interpreter.
PYTHON ?= python3
INSTALL = -m pip install --quiet --disable-pip-version-check --no-compile --editable
DEV = .venv/bin
BENCH = .venv-bench/bin
ASV = $(BENCH)/asv
BASE ?= main
# Only the modules that are used get bytecode, which halves the time to install.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint test-bounds test-interpreted test-newest-numba test-wheel test-install
.PHONY: compare bench bench-quick bench-continuous bench-publish clean

demo: .venv/.demo
	@echo "Each method is compiled on its first use, so the first demo takes a minute or so."
	$(DEV)/python examples/feed_mill.py
	@echo
	$(DEV)/python examples/own_function.py

test: .venv/.dev
	$(DEV)/python -m pytest -q -n auto

lint: .venv/.dev
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	PATH="$(CURDIR)/$(DEV):$$PATH" .ci/typecheck

test-bounds: .venv/.dev
	NUMBA_BOUNDSCHECK=1 $(DEV)/python -m pytest -q -n auto -m "not processes"

test-interpreted: .venv/.dev
	NUMBA_DISABLE_JIT=1 $(DEV)/python -m pytest -q -n auto -m interpreted --cov=kernels \
		--cov-report=term:skip-covered

# Past the cap of pyproject.toml, in an environment of its own.
test-newest-numba:
	$(PYTHON) -m venv .venv-newest
	.venv-newest/bin/python $(INSTALL) ".[dev]"
	.venv-newest/bin/python -m pip install --quiet --upgrade --pre numba
	.venv-newest/bin/python -m pytest -q -n auto

test-wheel:
	PYTHON=$(PYTHON) .ci/check-install wheel

test-install:
	THOROUGH=1 PYTHON=$(PYTHON) .ci/check-install wheel sdist git oldest

compare: .venv-bench/.bench
	$(BENCH)/python -m asv_benches.compare $(AREAS)

bench: .venv-bench/.bench
	$(ASV) machine --yes
	$(ASV) run 'HEAD^!' $(ARGS)

bench-continuous: .venv-bench/.bench
	$(ASV) machine --yes
	$(ASV) continuous --factor 1.2 $(BASE) HEAD $(ARGS)

bench-publish: .venv-bench/.bench
	$(ASV) publish

# Forking saves an import for each benchmark, but is safe only on Linux.
bench-quick: FORK = $(if $(filter Linux,$(shell uname)),--launch-method forkserver)
bench-quick: .venv/.dev
	$(DEV)/asv machine --yes > /dev/null
	$(DEV)/asv run --python=same --quick --dry-run --show-stderr $(FORK)

.venv/bin/python .venv-bench/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

.venv/.demo: pyproject.toml | .venv/bin/python
	$(DEV)/python $(INSTALL) .
	@touch $@

.venv/.dev: pyproject.toml | .venv/bin/python
	$(DEV)/python $(INSTALL) ".[dev]"
	@touch $@

.venv-bench/.bench: pyproject.toml | .venv-bench/bin/python
	$(BENCH)/python $(INSTALL) ".[bench]"
	@touch $@

clean:
	rm -rf .venv .venv-bench .venv-newest .asv build dist *.egg-info
