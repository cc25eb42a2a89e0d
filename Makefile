PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: run test lint bench install

run: install
	$(BIN)/weaksep run

test: install
	$(BIN)/pytest -n 2 -m "not slow and not faults" $(PYTEST_FLAGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Scaper needs sox and its headers.
bench: run
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[bench,scaper]"
	$(BIN)/pip install --quiet --no-deps --requirement peers.txt
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "weaksep needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
