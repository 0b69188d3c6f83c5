PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test findings lint

demo: .venv/base
	$(BIN)/qipm demo

test: .venv/full
	$(BIN)/pytest -q -n 2 --dist worksteal

findings: .venv/full
	$(BIN)/pytest -q -n 2 --dist loadfile tests/findings

lint: .venv/full
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p qipm
	$(BIN)/lint-imports

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/full: .venv/base
	$(BIN)/pip install --quiet --editable ".[dev,cluster,cvxpy,explore,peers]"
	touch $@
