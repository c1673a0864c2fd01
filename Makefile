PYTHON ?= python3
VENV ?= .venv
UV ?= $(shell command -v uv)
BIN := $(VENV)/bin

# Nothing is compiled to bytecode on installation. Python then compiles the few modules in use, once, if it may.
unexport PYTHONDONTWRITEBYTECODE
PIP_ARGUMENTS := install --quiet --no-compile --constraint constraints.txt
PIP_INSTALL := $(BIN)/python -m pip $(PIP_ARGUMENTS)
UV_INSTALL := "$(UV)" pip install --quiet --python $(BIN)/python --constraint constraints.txt

# $(call install,ARGUMENTS). uv does not read pip's settings, such as a mirror, so pip takes over if uv fails.
install = $(if $(UV),$(UV_INSTALL) $(1) || )$(PIP_INSTALL) $(1)

# The environment always gets pip, for users' plug-ins, by the quickest way that works. The pinned pip installs
# twice as fast as the one that comes with Python 3.11.
ADD_PIP = $(if $(UV),$(UV_INSTALL) pip ||) $(PYTHON) -m pip --python $(BIN)/python $(PIP_ARGUMENTS) pip 2>/dev/null \
	|| { $(PYTHON) -m venv $(VENV) && $(PIP_INSTALL) --upgrade pip; }

# $(call check_python,PROGRAM,REMEDY). The range is that for which all of constraints.txt has wheels.
check_python = $(1) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 14) or sys.exit( \
	"error: %s is Python %d.%d, and 3.11 to 3.14 are needed; %s" % ((sys.argv[1],) + sys.version_info[:2] + (sys.argv[2],)))' \
	'$(1)' '$(2)'
CHECK_VENV = $(call check_python,$(BIN)/python,run `make clean` and try again)

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

.PHONY: run test test-all test-containers lint docs bench clean help

run: $(VENV)/.run ## Install into .venv and run the tour (the default)
	$(BIN)/cophase run tour
	@echo "docs/tutorial.md explains these figures, and goes on from here."

test: $(VENV)/.test ## Run the quick tests
	$(BIN)/python -m compileall -q app core channel_server fusion_center node
	$(PYTEST) -m 'not slow and not containers'

test-all: test ## Run every test that needs no Docker engine
	$(PYTEST) -m 'slow and not containers'

test-containers: $(VENV)/.test ## Build the image and test compose.yaml; with COPHASE_TEST_SWARM=1, stack.yaml too
	VENV=$(VENV) bash .ci/containers
	$(BIN)/python -m pytest -m containers tests/system/containers

lint: $(VENV)/.lint ## Check style, types and the order of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs ## Build the manual into site/
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open site/index.html. Its search needs a server: $(BIN)/mkdocs serve"

bench: $(VENV)/.bench ## Measure each speed beside its baseline; with AGAINST=../other, beside that checkout too
	$(BIN)/python benchmarks/speed.py $(if $(AGAINST),--against "$(AGAINST)")

clean: ## Remove .venv
	rm -rf $(VENV)

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-16s %s\n", $$1, $$2 }' Makefile
	@echo
	@echo "PYTHON=python3.12 names the Python for a new .venv. UV= installs with pip even if uv is present."

$(BIN)/python:
	@$(call check_python,$(PYTHON),name another as in `make run PYTHON=python3.12`)
	@echo "Making $(VENV)"
	@{ $(PYTHON) -m venv --without-pip $(VENV) && { $(ADD_PIP); }; } \
		|| { [ ! -e $(VENV)/pyvenv.cfg ] || rm -rf $(VENV); exit 1; }

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	@$(CHECK_VENV)
	$(call install,--editable .)
	touch $@

$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@$(CHECK_VENV)
	$(call install,--editable '.[$*]')
	touch $@
