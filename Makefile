PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick lint docs bench

demo: $(VENV)/.installed
	$(BIN)/dbench run --references --report

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto

quick: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto -m "not slow"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/python -m sphinx --fail-on-warning --quiet --conf-dir docs . build/site
	@echo "The manual is build/site/index.html"

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("dbench needs Python 3.11 or later. Try: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing dbench into $(VENV). The first time, this takes a few minutes."
	$(BIN)/python -m pip install --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	@echo "Installing dbench and its development tools into $(VENV). This takes a few minutes."
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/.installed

# An environment of its own, since one of the rivals is AGPL and needs Python 3.13.
BENCH_PYTHON ?= python3.13
bench:
	$(BENCH_PYTHON) -m venv benchmarks/.venv
	benchmarks/.venv/bin/python -m pip install --quiet . -r benchmarks/requirements.txt
	cd benchmarks && for script in release speed uneven commands growth reading memory; do .venv/bin/python $$script.py || exit; done
