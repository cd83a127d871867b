# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := symbolic numeric figures derivations

.PHONY: reproduce test test-slow lint typing bench

reproduce: $(VENV)/.installed
	$(BIN)/semimarkov reproduce

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n auto -m 'not slow'

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n auto -m slow

lint: $(VENV)/.installed-dev typing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p semimarkov

bench: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable '.[peers]'
	$(BIN)/python benchmarks/run.py $(JOBS)

# mypy and editors know nothing of setuptools' package-dir, so they get the installed layout as links.
typing:
	rm -rf build/typing && mkdir -p build/typing/semimarkov
	for path in api/*.py* api/commands api/files api/public api/starters $(PACKAGES); do ln -s ../../../$$path build/typing/semimarkov/; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
