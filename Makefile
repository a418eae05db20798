PYTHON ?= python3
BIN := .venv/bin
# Jobs find `python` and the tools on PATH.
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: setup reproduce quick test lint benchmark reference

setup: .venv/installed

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation -e .
	touch $@

reproduce: setup
	$(BIN)/snakemake -j8 $(ARGS)

quick: setup
	$(BIN)/snakemake -j8 --configfile config/quick.yaml $(ARGS)

test: setup
	$(BIN)/pytest -q -n 2 --dist loadfile $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

benchmark: setup
	$(BIN)/python benchmarks/run.py $(ARGS)

# The full run with the default config, copied to where git keeps it.
reference: setup
	$(BIN)/snakemake -j8
	$(BIN)/python -m forlion.study.paper.reference
