PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
PROCESSES ?= auto
PARALLEL := -n $(PROCESSES) --maxprocesses 4

PYTHONS ?= 3.12 3.13 3.14
# What is most likely to differ between versions of Python, and between systems.
NEWEST_TESTS := $(addprefix tests/adapters/python/,test_alignment.py test_side_effects.py test_other_python.py \
	test_compat.py test_as_python_does.py test_stream_labels.py) tests/releases
WINDOWS_TESTS := $(addprefix tests/,adapters/python adapters/command engine cli files releases)

.PHONY: setup demo test test-lowest test-pythons test-newest test-windows lint docs

setup: .venv/.installed

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

# Each target installs only what it needs, into the same environment.
.venv/.installed-demo: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) . --no-compile
	touch $@

.venv/.installed-docs: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) ".[docs]"
	touch $@ .venv/.installed-demo

.venv/.installed: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) ".[dev]"
	touch $@ .venv/.installed-demo

demo: .venv/.installed-demo
	$(BIN)/simselect run examples/production_line/study.toml

test: setup
	$(BIN)/python -m pytest $(PARALLEL) $(TESTS)

# In an environment of its own, with each library at its lower bound. Those have wheels for Python 3.11.
# treat-sim needs later ones, so its tests are left out.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) .ci/lowest_versions.py > build/lowest/constraints.txt
	$(subst .venv,build/lowest,$(INSTALL)) ".[test]" --constraint build/lowest/constraints.txt
	$(subst .venv,build/lowest,$(BIN))/python -m pytest $(PARALLEL) -k "not treat" $(TESTS)

# treat-sim is not in the test extra, which is all that the environments below have.
test-pythons:
	$(PYTHON) .ci/pythons.py "$(PYTHONS)" $(PARALLEL) -k "not treat" $(TESTS)

test-newest:
	$(PYTHON) .ci/pythons.py --newest "$(PYTHONS)" $(PARALLEL) -k "not treat" $(or $(TESTS),$(NEWEST_TESTS))

ifeq ($(OS),Windows_NT)
test-windows: setup
	$(BIN)/python -m pytest $(PARALLEL) $(or $(TESTS),$(WINDOWS_TESTS))
else
test-windows:
	$(PYTHON) .ci/windows.py -m pytest $(PARALLEL) -k "not treat" $(or $(TESTS),$(WINDOWS_TESTS))
endif

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# From nothing each time: Sphinx would not repeat the warnings of a page that it has already read.
docs: .venv/.installed-docs
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"
