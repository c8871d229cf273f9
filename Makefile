PYTHON ?= python3
VENV := .venv
MARKS := not slow
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: demo test test-all lint bench pictures install servers

demo: install
	$(BIN)/linetwin demo $(ARGS)

install: $(VENV)/with-base

test: lint servers
	$(BIN)/python -m compileall -q linetwin dashboards connectors optimizers twin
	$(BIN)/python -m linetwin.warm
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m "$(MARKS)" $(ARGS)

test-all: MARKS :=
test-all: test

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/with-bench servers
	$(BIN)/python -m benchmarks $(ARGS)

pictures: $(VENV)/with-dev servers
	$(BIN)/python -m docs.pictures

servers:
	@sh .ci/install-servers
	@! command -v npm >/dev/null || (cd tests/connectors/sparkplug && npm install --silent --no-package-lock --ignore-scripts) || \
		echo "**** npm could not install the Sparkplug encoder: its test will NOT run."

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Linetwin needs Python 3.11 or later; name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Linetwin and what it needs into $(VENV); the first time takes a minute or two."
	$(INSTALL) '.$(filter-out [base],[$*])'
	@touch $@
