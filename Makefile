PYTHON ?= python3
BIN := .venv/bin
LAYERS := sim calib analysis cluster
# The Dockerfile's Python, with an OpenSSL as new as its image's. Name your own, or micromamba fetches one.
IMAGE_PYTHON ?= build/image-python/bin/python
IMAGE_VERSION := $(shell sed -n 's/^FROM python:\([0-9.]*\).*/\1/p' deploy/Dockerfile)
IMAGE_MADE := build/image/.made-$(subst /,-,$(IMAGE_PYTHON))
# uv compiles no bytecode, so the first process must keep it for the others.
KEEP_BYTECODE := env -u PYTHONDONTWRITEBYTECODE
# A worker that runs out of tests takes half of the other's, so neither is left with a long tail.
ON_TWO_CORES := -n 2 --dist worksteal

.PHONY: demo test test-slow test-parts test-image test-lowest bytecode environments lint format reference bench

demo: .venv/.product
	$(BIN)/smilecube run market-study --out build/demo.zarr

test: bytecode
	$(BIN)/pytest -m "not slow and not parts" $(ON_TWO_CORES)

test-slow: bytecode
	$(BIN)/pytest -m slow $(ON_TWO_CORES) --durations=20

# Needs root, and the Debian packages that .ci/run installs. By file, so that no kind of server runs twice at once.
test-parts: bytecode .venv/.clusters,parts
	$(BIN)/pytest -m parts -n 2 --dist loadfile -rs tests/parts --ignore tests/parts/test_tls.py

# Needs what test-parts does.
test-image: $(IMAGE_MADE)
	$(KEEP_BYTECODE) SMILECUBE_IMAGE_PYTHON=1 build/image/bin/pytest -rs tests/parts/test_tls.py \
		tests/parts/test_ssh.py::test_two_hosts_of_which_one_is_lost_and_comes_back

# The lowest version of each dependency that pyproject.toml allows.
test-lowest: build/lowest/.made
	$(KEEP_BYTECODE) SMILECUBE_LOWEST=1 build/lowest/bin/pytest -rs tests/parts/test_lowest.py \
		tests/parts/test_batch_answers.py tests/calib/quotes/test_spelling.py tests/calib/quotes/test_formats.py \
		tests/calib/quotes/test_market.py tests/calib/quotes/test_snapshots.py

# The tests start hundreds of processes. Under PYTHONDONTWRITEBYTECODE, each would compile the product anew.
bytecode: .venv/.dev
	@$(BIN)/python -m compileall -q -j 0 $(LAYERS) tests/support

environments: build/lowest/.made $(IMAGE_MADE)

$(IMAGE_MADE): .venv/.versions $(IMAGE_PYTHON)
	$(BIN)/uv venv --quiet --clear --python $(IMAGE_PYTHON) build/image
	$(BIN)/uv pip install --quiet --python build/image -e ".[clusters]" hypothesis pytest
	@touch $@

build/lowest/.made: .venv/.versions
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct -e ".[clusters]"
	$(BIN)/uv pip install --quiet --python build/lowest hypothesis pytest
	@touch $@

build/image-python/bin/python: deploy/Dockerfile
	micromamba create --yes --quiet --prefix $(abspath build/image-python) --override-channels --channel conda-forge \
		python=$(IMAGE_VERSION) "openssl>=3.5"
	@touch $@

# mypy cannot follow the package-dir mapping, so it reads the layers through links.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/types/smilecube
	@for layer in $(LAYERS); do ln -sfn ../../../$$layer build/types/smilecube/$$layer; done
	MYPYPATH=build/types $(BIN)/mypy -p smilecube
	MYPYPATH=build/types $(BIN)/mypy tests/typed_exports.py

format: .venv/.dev
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .

reference: .venv/.dev
	PYTHONPATH=tests $(BIN)/python -m api_reference.pages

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
