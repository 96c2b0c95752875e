PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# The tests start many processes, and each would compile the source afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench

demo: $(VENV)/.runtime
	@$(BIN)/gridhelm demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.runtime .venv-emhass/.installed .venv-pysam/.installed
	@$(BIN)/python -m benchmarks $(ARGS)

# The peer of the planning benchmark, which goes on without it.
.venv-emhass/.installed:
	$(PYTHON) -m venv $(@D) && $(@D)/bin/python -m pip install --quiet emhass==0.18.7 && touch $@ \
		|| echo "EMHASS could not be installed; the benchmarks go on without it"

# The peer of the URDB benchmark, which goes on without it.
.venv-pysam/.installed:
	$(PYTHON) -m venv $(@D) && $(@D)/bin/python -m pip install --quiet nrel-pysam==7.1.1.post1 && touch $@ \
		|| echo "PySAM could not be installed; the benchmarks go on without it"

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); the first time takes a few minutes."
	@$(INSTALL) .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the test tools into $(VENV); the first time takes a few minutes."
	@$(INSTALL) '.[dev]'
	@touch $@ $(VENV)/.runtime
