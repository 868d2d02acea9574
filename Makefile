PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# A strict editable install links each file, so it is renewed when a folder gains or loses one.
PACKAGES := cli api experiments analysis runners constraints files pictures search solvers initializers models packing
FILE_LIST := $(shell find *.py $(PACKAGES) -type f -not -path '*__pycache__*' | sort | cksum | tr ' ' -)
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable

# The tests start hundreds of processes, which would each compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint oldest clean

demo: $(VENV)/base-$(FILE_LIST)
	$(BIN)/ballpack count --container 4 --method paper --out demo.json
	$(BIN)/ballpack show demo.json

test: $(VENV)/dev-$(FILE_LIST)
	$(BIN)/python -m pytest --numprocesses 2

lint: $(VENV)/dev-$(FILE_LIST)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python tools/typecheck.py $(PACKAGES)

# The tests, on the oldest version of each dependency that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	$(PYTHON) tools/oldest.py > $(VENV)-oldest/pins.txt
	$(VENV)-oldest/bin/python -m pip install --quiet --constraint $(VENV)-oldest/pins.txt ".[dev]"
	$(VENV)-oldest/bin/pytest --numprocesses 2

clean:
	rm -rf $(VENV) $(VENV)-oldest build *.egg-info demo.json demo.html

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base-$(FILE_LIST): pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/dev-$(FILE_LIST): pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@
