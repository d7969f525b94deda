# Every target makes the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-extras test-oldest lint docs notebooks benchmarks

demo: $(VENV)/.installed
	$(BIN)/bayes-tinar analyze --example burglary --model binb --seed 1 --out demo-report/paper
	$(BIN)/bayes-tinar analyze --example lynx --delay 2 --horizon 12 --seed 1 --out demo-report

test: $(VENV)/.installed-test
	$(BIN)/python -m $(PYTEST) -m "not slow"

# The long checks. `make test-slow ONLY=tests/bayes` runs some of them.
test-slow: $(VENV)/.installed-test
	$(BIN)/python -m $(PYTEST) -m slow $(ONLY)

# pymc-extras pins PyMC, so its tests get an environment of their own.
test-extras:
	$(PYTHON) -m venv $(VENV)-extras
	$(VENV)-extras/bin/python -m pip install --quiet -e . pymc-extras pytest hypothesis
	$(VENV)-extras/bin/python -m pytest tests/bayes/test_marginalize.py

# Every test, on the lower bound of each dependency. It needs Python 3.11.
# The oldest pandas cannot read the time zones of the newest dateutil.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	grep -oE '[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/(\[.*\])?>=/==/' > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install --quiet -c .venv-oldest/bounds.txt -e '.[test]' 'python-dateutil<3'
	.venv-oldest/bin/python -m $(PYTEST)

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
