PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
BIN = $(VENV)/bin
ONE_THREAD = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# The tests start dozens of processes, and without bytecode each would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test pytest test-slow test-peers lint docs serve-docs pictures bench

demo: $(VENV)/.core
	$(BIN)/cvarhedge demo --report demo.html

# mypy keeps only one core busy, so the checks run beside the tests.
test: $(VENV)/.dev
	$(MAKE) --no-print-directory -j2 lint pytest

pytest: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/python -m tests.kernels
	$(ONE_THREAD) $(BIN)/pytest -n auto --dist worksteal -q

# Also installs the package into empty environments, and runs the manual's long commands in full.
test-slow: lint
	$(ONE_THREAD) $(BIN)/pytest -n auto -q --slow --timeout 3600

# Runs skfolio, Riskfolio-Lib and PyPortfolioOpt themselves through register().
test-peers: .venv-bench/.bench
	$(ONE_THREAD) .venv-bench/bin/pytest -q tests/engine/test_peers.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build

serve-docs: $(VENV)/.docs
	$(BIN)/mkdocs serve

pictures: $(VENV)/.core
	$(BIN)/python -m tools.pictures

# Rewrites the tables in docs/. Nothing else should be running.
bench: .venv-bench/.bench
	.venv-bench/bin/python -m benchmarks --publish

$(VENV)/.core: pyproject.toml $(CONSTRAINTS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c $(CONSTRAINTS) -e .
	touch $@

$(VENV)/.dev: pyproject.toml $(CONSTRAINTS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c $(CONSTRAINTS) -e ".[dev]"
	touch $@

$(VENV)/.docs: pyproject.toml $(CONSTRAINTS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c $(CONSTRAINTS) -e ".[docs]"
	touch $@

# skfolio brings cvxpy-base, which unpacks over cvxpy; installing cvxpy last undoes that.
.venv-bench/.bench: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install -q -c constraints.txt -e ".[bench,dev]"
	.venv-bench/bin/pip install -q -c constraints.txt --force-reinstall --no-deps cvxpy
	touch $@
