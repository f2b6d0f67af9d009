PYTHON ?= python3
BIN := .venv/bin
LAYERS := sim calib analysis cluster

.PHONY: demo test test-slow test-parts lint format bench

demo: .venv/.product
	$(BIN)/smilecube run market-study --out build/demo.zarr

test: .venv/.dev
	$(BIN)/pytest -m "not slow and not parts" -n 2 --dist loadfile

test-slow: .venv/.dev
	$(BIN)/pytest -m slow

# Needs root, and the Debian packages that .ci/run installs.
test-parts: .venv/.dev .venv/.clusters,parts
	$(BIN)/pytest -m parts -rs tests/parts

# mypy cannot follow the package-dir mapping, so it reads the layers through links.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/types/smilecube
	@for layer in $(LAYERS); do ln -sfn ../../../$$layer build/types/smilecube/$$layer; done
	MYPYPATH=build/types $(BIN)/mypy -p smilecube

format: .venv/.dev
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .

bench: .venv/.bench
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	@touch $@
