PYTHON ?= python3
BIN := .venv/bin

LOWEST := .venv-lowest
# Between them, these use every dependency.
LOWEST_TESTS := tests/service/contract tests/service/stored/test_stored.py tests/service/test_verify.py \
	tests/service/test_databases.py tests/formats/test_matlab.py tests/formats/test_mps_and_lp.py \
	tests/formats/test_tables.py tests/solver/test_edge_cases.py tests/solver/linear/test_answers.py \
	tests/solver/fit/test_box.py tests/plugins

.PHONY: run test test-lowest lint peers

run: .venv/installed
	$(BIN)/quadbox serve $(ARGS)

# The kernels are compiled first, so that the test processes do not each compile them. A file's tests stay
# together, so that its servers start once.
test: lint
	$(BIN)/python -c "import quadbox.solver as s; s.load_kernels()"
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

# With the lowest version of each dependency that pyproject.toml allows.
test-lowest: export NUMBA_CACHE_DIR := $(CURDIR)/$(LOWEST)/kernels
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -c "import quadbox.solver as s; s.load_kernels()"
	$(LOWEST)/bin/pytest -q -p no:cacheprovider $(LOWEST_TESTS) $(ARGS)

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

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--editable ".[cvxpy,dimod,pyomo]" "pytest>=8" "pandas>=2.2.2"
	touch $@
