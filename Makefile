PYTHON ?= python3
BIN := .venv/bin

# norfair pins numpy below 2, so it has an environment of its own.
NORFAIR := .venv-norfair

.PHONY: demo test test-norfair lint

demo: .venv/.has-core .venv/.fresh-kernels
	$(BIN)/beliefmgr demo

test: .venv/.has-test .venv/.fresh-kernels
	$(BIN)/pytest -q -n 2

test-norfair: $(NORFAIR)/.ready
	$(NORFAIR)/bin/python -c "import norfair"
	$(NORFAIR)/bin/pytest -q tests/adapters/test_norfair.py

$(NORFAIR)/.ready: pyproject.toml
	$(PYTHON) -m venv $(NORFAIR)
	$(NORFAIR)/bin/python -m pip install -q -e . norfair pytest pytest-asyncio pytest-timeout
	touch $@

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

# numba checks its cache file by file, so it would keep an old copy of a kernel inside that kernel's callers.
.venv/.fresh-kernels: $(shell grep -rl --include='*.py' '_compiled import' beliefmgr) | $(BIN)/python
	find beliefmgr -name '*.nb[ic]' -delete
	touch $@

.venv/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

.PRECIOUS: .venv/.has-%
