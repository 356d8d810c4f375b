PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint format dashboards

install: .venv/.has-product

demo: .venv/.has-product
	@$(BIN)/stream-dera demo

test: .venv/.has-dev
	@$(BIN)/stream-dera compile
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict stream_dera
	$(BIN)/lint-imports --no-logo

format: .venv/.has-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

dashboards: .venv/.has-dev
	$(BIN)/python -m tools.dashboards

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("stream-dera needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.has-product: EXTRAS :=
.venv/.has-dev: EXTRAS := [dev]
.venv/.has-product .venv/.has-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.$(EXTRAS)'
	@touch $@
