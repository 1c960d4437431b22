# Each target builds .venv first, if it is missing or out of date.

PYTHON ?= $(shell for python in python3 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
INSTALLED := .venv/installed
# uv leaves bytecode to the first import. If that may not keep it, every process starts seconds later.
unexport PYTHONDONTWRITEBYTECODE
# uv reads none of pip's settings. These shell commands put them in $settings, and tell uv pip's index.
USE_PIP_INDEX = settings=$$($(BIN)/pip config list); \
	index=$$(echo "$$settings" | sed -n "s/^[^=]*\.index-url='\(.*\)'$$/\1/p" | head -n 1); \
	if [ -n "$$index" ]; then export UV_DEFAULT_INDEX="$$index"; fi

.PHONY: demo test pytest lint install openapi check-install check-lowest

demo: $(INSTALLED)
	$(BIN)/python examples/demo.py $(if $(PORT),--port $(PORT))

# Lint runs beside the tests. Before them, it would leave a core idle.
test: $(INSTALLED)
	@$(MAKE) --no-print-directory --jobs 2 lint pytest

pytest: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

openapi: $(INSTALLED)
	$(BIN)/python -m pedoop.api.describe > .venv/openapi.json
	mv .venv/openapi.json openapi/openapi.json

# Installs the last commit outside the checkout, with each of PYTHONS, and asks it for a dose.
PYTHONS ?= python3.11 python3.12
check-install: $(INSTALLED)
	$(BIN)/python -m tests.operations.installed $(PYTHONS)

# Runs the tests, or those that TESTS names, with every dependency at its lower bound.
TESTS ?= --numprocesses 2 --dist loadfile --no-loadscope-reorder
check-lowest: $(INSTALLED)
	@$(USE_PIP_INDEX); $(BIN)/python -m tests.operations.lowest $(TESTS)

$(BIN)/pip:
	$(if $(PYTHON),,$(error Python 3.11 or later was not found; name it with PYTHON=/path/to/python))
	$(PYTHON) -m venv .venv

# uv is ten times faster than pip, which takes over if uv fails or if pip is set to use no index.
$(INSTALLED): requirements.txt pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv"
	@$(USE_PIP_INDEX); \
	! echo "$$settings" | grep -q '\.no-index=' \
		&& $(BIN)/pip install --quiet --disable-pip-version-check 'uv>=0.13' \
		&& $(BIN)/uv pip install --quiet --system-certs --python $(BIN)/python -r requirements.txt -e . \
		|| $(BIN)/pip install -r requirements.txt -e .
	@touch $@
