PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: run test lint bench settings install

# DVC refuses a dvc.lock that git ignores. So an empty one is tracked, and git is told to overlook this clone's.
run: install
	@git update-index --skip-worktree dvc.lock 2>/dev/null || true
	$(BIN)/weaksep run

test: install
	$(BIN)/pytest -n 2 -m "not slow and not faults" $(PYTEST_FLAGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: run
	.ci/install $(VENV) --editable ".[bench]"
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.evaluating

# Rewrites the tables in docs/settings.md.
settings: install
	$(BIN)/python docs/settings_page.py

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "weaksep needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	.ci/install $(VENV) --editable ".[dev]"
	touch $@
