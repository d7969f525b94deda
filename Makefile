# Every target makes the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs notebooks benchmarks

demo: $(VENV)/.installed
	$(BIN)/bayes-tinar analyze --example strikes --horizon 12 --seed 1 --out demo-report

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

# Runs the notebooks. `make notebooks STORE=--store` also saves their outputs.
notebooks: $(VENV)/.installed-docs
	$(BIN)/python -m tests.notebooks $(STORE)

# `make benchmarks ONLY="cml kernel"` runs some of them.
benchmarks: $(VENV)/.installed-test
	$(BIN)/python -m tests.benchmarks $(ONLY)

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e '.[$*]'
	touch $@ $(VENV)/.installed
