PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STORE ?= runs/demo
PYTEST := pytest -n 2 --dist worksteal
# The tests start many processes, which would each compile the Python source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test verify lint test-oldest test-newest

demo: $(VENV)/.installed
	$(BIN)/ffecmc run demo --store $(STORE) > /dev/null
	$(BIN)/ffecmc fit $(STORE) --plot $(STORE).png
	@echo "The plot is in $(STORE).png"

test: $(VENV)/.installed-dev
	$(BIN)/$(PYTEST)

verify: $(VENV)/.installed-dev $(if $(shell command -v apt-get > /dev/null && command -v qemu-aarch64-static),.venv-aarch64/python)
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
	.venv-oldest/bin/pip install --quiet --no-compile --constraint .venv-oldest/bounds.txt --editable '.[dev]'
	.venv-oldest/bin/$(PYTEST)

# The tests, on the latest releases that pyproject.toml allows. Give the latest Python too: PYTHON=python3.14.
test-newest:
	$(PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/pip install --quiet --no-compile --editable '.[dev]'
	.venv-newest/bin/$(PYTEST)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

# Most modules of these packages are never imported, and compiling them all would double the time of the install.
$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	touch $@ $(VENV)/.installed

.venv-aarch64/python: tests/release/aarch64.sh constraints.txt | $(VENV)/.installed-dev
	rm -rf $(@D)
	tests/release/aarch64.sh $(@D) $(BIN)/pip
