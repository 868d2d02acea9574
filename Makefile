PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# A strict editable install links each file, so it is renewed when a folder gains or loses one.
PACKAGES := cli api runners files search solvers initializers models packing
FILE_LIST := $(shell find $(PACKAGES) -type f -not -path '*__pycache__*' | sort | cksum | tr ' ' -)
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable

.PHONY: demo test lint clean

demo: $(VENV)/base-$(FILE_LIST)
	$(BIN)/ballpack count --container 4 --out demo.json
	$(BIN)/ballpack show demo.json

test: $(VENV)/dev-$(FILE_LIST)
	$(BIN)/python -m pytest --numprocesses 2

lint: $(VENV)/dev-$(FILE_LIST)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python tools/typecheck.py $(PACKAGES)

clean:
	rm -rf $(VENV) build *.egg-info demo.json demo.html

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base-$(FILE_LIST): pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/dev-$(FILE_LIST): pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@
