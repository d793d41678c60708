PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint peers

run: .venv/installed
	$(BIN)/quadbox serve $(ARGS)

# The kernels are compiled first, so that the test processes do not each compile them.
test: lint
	$(BIN)/python -c "import quadbox.solver as s; s.load_kernels()"
	$(BIN)/pytest -n 2 $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

peers: .venv/installed-peers

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/installed
