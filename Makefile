PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# $(call check_python,PROGRAM,REMEDY). The range is that for which all of constraints.txt has wheels.
check_python = $(1) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 14) or sys.exit( \
	"error: %s is Python %d.%d, and 3.11 to 3.14 are needed; %s" % ((sys.argv[1],) + sys.version_info[:2] + (sys.argv[2],)))' \
	'$(1)' '$(2)'
CHECK_VENV = $(call check_python,$(BIN)/python,run `make clean` and try again)

.PHONY: run test test-containers lint bench clean

run: $(VENV)/.run ## Play the tour
	$(BIN)/cophase run tour

test: $(VENV)/.test ## Every test that needs no Docker engine
	$(BIN)/python -m compileall -q app core channel_server fusion_center node
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

test-containers: $(VENV)/.test ## Build the image and test compose.yaml; with COPHASE_TEST_SWARM=1, stack.yaml too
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
	@$(call check_python,$(PYTHON),name another as in `make run PYTHON=python3.12`)
	$(PYTHON) -m venv $(VENV) || { [ ! -e $(VENV)/pyvenv.cfg ] || rm -rf $(VENV); exit 1; }

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	@$(CHECK_VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@$(CHECK_VENV)
	$(INSTALL) --editable '.[$*]'
	touch $@
