PYTHON ?= python3
BIN := .venv/bin
DAY := us-2001-06-08

.PHONY: demo test docs wheel-check bench

demo: .venv/.installed
	$(BIN)/flowreg fly $(DAY) --agent mcts --seconds 10 --out out
	$(BIN)/flowreg report $(DAY) out/decisions.json

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

docs: .venv/.installed-dev
	$(BIN)/python scripts/reference_pages.py

wheel-check:
	PYTHON=$(PYTHON) bash scripts/check_install.sh

bench: .venv/.installed
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed
