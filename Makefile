PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := pyproject.toml setup.py $(wildcard impls/cython/*.pyx impls/cython/*.pxi impls/cython/*.hpp)
# The shell expands these, not make, so that a path stays one word whatever it holds.
export DATA MODEL OUT MITDB

.PHONY: bench test lint docs check-install reference-data

bench: .venv/installed
	$(BIN)/heartclass bench --quick $${DATA:+"$$DATA"} $${MODEL:+--model "$$MODEL"} $${OUT:+--out "$$OUT"} $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

lint: .venv/installed-dev node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/manual
	@echo "The manual is in build/manual/docs/index.html"

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

reference-data: .venv/installed
	set -e; mitdb="$${MITDB:-$$($(BIN)/heartclass fetch mitdb)}"; \
	rm -f reference_data/packages/*.gz; \
	$(BIN)/heartclass extract "$$mitdb" --out reference_data/packages --overwrite; \
	gzip -9nf reference_data/packages/*.txt; \
	train() { $(BIN)/heartclass train --packages DS1 --out reference_data/models --overwrite "$$@"; }; \
	for profile in standard report-2016; do \
		train --annotations "$$mitdb" --profile $$profile --classes N,S,V --most-per-class 40 --weights N=3; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch .venv/installed $@

node_modules: package-lock.json
	npm ci --silent
	touch $@
