PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run test test-containers lint bench clean

run: $(VENV)/.run ## Play the tour
	$(BIN)/cophase run tour

test: $(VENV)/.test ## Every test that needs no Docker engine
	$(BIN)/python -m compileall -q app core channel_server fusion_center node
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

test-containers: $(VENV)/.test ## Build the image and test compose.yaml
	VENV=$(VENV) bash .ci/containers
	$(BIN)/python -m pytest -m containers tests/system/containers

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench ## Each speed target beside its baseline
	$(BIN)/python benchmarks/speed.py

clean:
	rm -rf $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	touch $@
