# Each target installs what it needs into .venv. It takes Python 3.11 or newer: `make PYTHON=python3.13 test`.
PYTHON ?= python3
PROFILE ?= classroom
VENV ?= .venv
BIN = $(VENV)/bin
# `make CONSTRAINTS= book` takes the newest versions in place of the tested ones.
CONSTRAINTS ?= constraints.txt
INSTALL = install --quiet --disable-pip-version-check
CORE = $(addprefix tests/solver/test_,benders.py integers.py kernel.py separation.py) \
	tests/problem tests/system tests/io tests/test_release.py tests/test_docstrings.py

.PHONY: book pdf test lab lint test-book test-lowest benchmark

book: $(VENV)/has-book
	$(BIN)/energydro book --profile $(PROFILE)

pdf: book $(VENV)/has-pdf
	$(BIN)/python -m energydro.publish pdf _build/energydro.pdf

test: $(VENV)/has-book $(VENV)/has-dask $(VENV)/has-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

# The setting makes a double click open a chapter as a notebook. It holds for this environment alone.
lab: $(VENV)/has-book $(VENV)/has-lab
	mkdir -p $(VENV)/share/jupyter/lab/settings/overrides.d
	cp .binder/chapters.json $(VENV)/share/jupyter/lab/settings/overrides.d
	ENERGYDRO_PROFILE=$(PROFILE) PATH="$(abspath $(BIN)):$$PATH" jupyter lab book

lint: $(VENV)/has-book $(VENV)/has-dask $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-book: book $(VENV)/has-dev
	ENERGYDRO_PROFILE=$(PROFILE) $(BIN)/python -m pytest -n 2 --dist loadfile tests/book

test-lowest: $(VENV)-lowest/installed
	NUMBA_CACHE_DIR=$(abspath $(VENV))-lowest/numba $(VENV)-lowest/bin/python -m pytest -n 2 --dist worksteal $(CORE)

benchmark: $(VENV)/has-book $(VENV)/has-benchmark
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: set PYTHON.")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml $(CONSTRAINTS) | $(BIN)/pip
	$(BIN)/python -m pip $(INSTALL) $(CONSTRAINTS:%=--constraint %) --editable ".[$*]"
	@touch $@

# Each dependency at its lower bound. Those versions have wheels for Python 3.11 and 3.12 only.
$(VENV)-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([^"]*\)".*/\1==\2/p' pyproject.toml > $(@D)/pins.txt
	$(@D)/bin/python -m pip $(INSTALL) --constraint $(@D)/pins.txt --editable . \
		hypothesis pytest pytest-xdist
	@touch $@
