PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test matrix lint benchmark monte-carlo soak analysers

demo: .venv/.installed
	$(BIN)/band2 demo

# Many tests start band2 afresh. Where Python may not write bytecode, each would otherwise compile all of it again.
test: .venv/.installed-dev
	$(BIN)/python -m compileall -q bench hardware
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

matrix: .venv/.installed-dev
	$(BIN)/python -m pytest -m "matrix or not matrix" tests/hardware tests/radios

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/.installed-dev
	$(BIN)/python -m tests.benchmarks.speed

monte-carlo: .venv/.installed-dev
	$(BIN)/python -m tests.benchmarks.verdicts

soak: .venv/.installed-dev
	$(BIN)/python -m tests.benchmarks.soak

analysers: .venv/.installed-dev
	$(BIN)/python -m pytest -m "matrix or not matrix" tests/analysers
	$(BIN)/python -m tests.benchmarks.analysers

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
