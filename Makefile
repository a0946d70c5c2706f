PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STORE ?= runs/demo

.PHONY: demo test verify lint test-oldest

demo: $(VENV)/.installed
	$(BIN)/ffecmc run demo --store $(STORE) > /dev/null
	$(BIN)/ffecmc fit $(STORE) --plot $(STORE).png
	@echo "The plot is in $(STORE).png"

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

verify: $(VENV)/.installed-dev
	$(BIN)/pytest -m verify

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The tests, on the lower bounds in pyproject.toml. These need Python 3.11.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^dev/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' | tr -d '"' \
		| sed 's/\[.*\]//; s/>=/==/' > .venv-oldest/bounds.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/bounds.txt --editable '.[dev]'
	.venv-oldest/bin/pytest -n 2

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
