# Each target sets up what it needs. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
VENV ?= .venv
BENCH_VENV ?= .venv-bench
BIN := $(VENV)/bin

.PHONY: demo test test-all test-slow lowest lint notebooks wheel-check bench

demo: $(VENV)/installed
	$(BIN)/bayeshawkes demo

test: $(VENV)/installed-dev
	$(BIN)/pytest --numprocesses auto --dist worksteal -m "not slow" $(PYTEST_ARGS)

test-all: test test-slow

test-slow: $(VENV)/installed-dev
	$(BIN)/pytest --numprocesses auto --dist loadfile -m slow $(PYTEST_ARGS)

lowest: $(VENV)/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --resolution lowest-direct --editable .
	$(VENV)/lowest/bin/bayeshawkes demo --draws 100 --tune 150 --chains 2 --out $(VENV)/lowest/demo

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(VENV)/installed-dev
	$(BIN)/python notebooks/refresh.py

wheel-check: $(VENV)/installed-dev
	PYTHON=$(PYTHON) .ci/check-install $(BIN)/python

# The peers get an environment of their own. All install on Python 3.12; tick fails without numpydoc.
bench: $(BENCH_VENV)/installed
	$(BENCH_VENV)/bin/python -m benchmarks.speed
	$(BENCH_VENV)/bin/python -m benchmarks.scaling
	$(BENCH_VENV)/bin/python -m benchmarks.waiting
	$(BENCH_VENV)/bin/python -m benchmarks.panel
	$(BENCH_VENV)/bin/python -m benchmarks.reading
	$(BENCH_VENV)/bin/python -m benchmarks.fills
	$(BENCH_VENV)/bin/python -m benchmarks.flow
	$(BENCH_VENV)/bin/python -m benchmarks.explain
	$(BENCH_VENV)/bin/python -m benchmarks.core

$(VENV)/bin/python $(BENCH_VENV)/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

$(VENV)/installed: pyproject.toml | $(VENV)/bin/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(VENV)/bin/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed

$(BENCH_VENV)/installed: pyproject.toml | $(BENCH_VENV)/bin/python
	$(BENCH_VENV)/bin/python -m pip install --quiet --editable '.[cluster,databento]' hawkes-rs tick numpydoc hawkesbook mbo-queue
	touch $@
