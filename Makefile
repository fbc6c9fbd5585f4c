PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup train test check wheel-check bench suites

setup: .venv/compiled

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

# Compiles the Numba loops, so that the first real command does not wait for them.
.venv/compiled: .venv/installed
	$(BIN)/python -m eval --pools unos-like:validation --limit 1 --agents gnn,gnn-fast:gnn-1.0,gnn-graph --budget 1 --jobs 1 > /dev/null
	touch $@

train: setup
	$(BIN)/python -m train $(ARGS)

test: setup
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

check: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: setup
	bash .ci/wheel-check

bench: setup
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[bench]"
	$(BIN)/python -m eval bench $(ARGS)

suites: setup
	$(BIN)/python -m kxgym.generators.suite_builder
