# `make` runs the main job and `make test` the checks. Each first makes .venv, from pinned versions.
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info[:2] not in ((3, 11), (3, 12), (3, 13)))' 2>/dev/null && echo $$p && break; done)
CORES ?= 8
BIN := .venv/bin
# The pins also hold where pip builds AMICI, so that it and the models are wrapped by the same SWIG.
INSTALL := PIP_CONSTRAINT=requirements.lock PIP_BUILD_CONSTRAINT=requirements.lock $(BIN)/python -m pip install --editable
QUICK := tests/grammar tests/inputs tests/model tests/policy tests/formats tests/cases/test_study_cases.py

.PHONY: run test quick long docs laws runs events countries coverage lint benchmark lock schemas

run: .venv/installed
	$(BIN)/snakemake --cores $(CORES)

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not long"

quick: lint
	$(BIN)/pytest --numprocesses 2 $(QUICK)

long: .venv/installed-test
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m long

laws: .venv/installed-test
	SBMLVAX_STUDIES=2000 SBMLVAX_STRUCTURES=125 $(BIN)/pytest --numprocesses auto tests/laws

runs: .venv/installed-test
	SBMLVAX_DISTURBED_RUNS=100 $(BIN)/pytest --numprocesses auto tests/workflow/test_beside_a_run.py -k whatever

events: .venv/installed-test
	SBMLVAX_ALL_EVENTS=1 $(BIN)/pytest --numprocesses auto tests/engines/test_events.py

countries: .venv/installed-test
	SBMLVAX_ALL_COUNTRIES=1 $(BIN)/pytest --numprocesses auto tests/starter -k passes_the_check

coverage: .venv/installed-test
	SBMLVAX_OUTBREAKS=100 $(BIN)/pytest -s tests/fit/test_calibration.py -k intervals_cover

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	cd src/sbmlvax/report/scripts && export DENO_NO_UPDATE_CHECK=1 && for check in "fmt --check" lint "check *.js"; do $(abspath $(BIN))/deno $$check || exit; done

docs: .venv/installed-docs
	$(BIN)/mkdocs build --strict

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks $(ONLY)

.venv/installed: pyproject.toml requirements.lock
	@test -n "$(PYTHON)" || { echo "error: Python 3.11, 3.12 or 3.13 was not found. Name it: make PYTHON=/path/to/python"; exit 1; }
	@command -v $(firstword $(CXX)) >/dev/null || command -v c++ >/dev/null || \
		{ echo "error: no C++ compiler was found. Install one, for example with 'apt-get install g++'."; exit 1; }
	@$(PYTHON) -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null || \
		{ echo "error: Python's headers were not found. Install them, for example with 'apt-get install python3-dev'."; exit 1; }
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) '.[$*]'
	touch $@

lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate -o requirements.lock

schemas: .venv/installed
	for kind in model study; do $(BIN)/sbmlvax schema $$kind > workflow/schemas/$$kind.schema.json; done
	for page in keys columns; do $(BIN)/python docs/$$page.py > docs/$$page.md; done
