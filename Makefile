# Each target makes the virtual environment that it needs. Only the tests' one holds PyTorch.
PYTHON ?= python3
PYTEST = .venv/bin/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: bench test test-all first-use kernels lint docs

# One suite of each kind, so that a new suite does not slow it.
bench: .venv-bench/.ready
	.venv-bench/bin/uavwpt bench --suite paper --suite plane --suite fleet --suite surge --layouts 5 --jobs -1 --out results

test: kernels lint docs
	$(PYTEST) -m 'not slow'

test-all: kernels lint docs
	$(PYTEST)
	$(PYTHON) tests/first_use.py --all

# It makes an environment of its own.
first-use:
	$(PYTHON) tests/first_use.py

# With `make --jobs 2`, this compiles while the development tools are being installed.
kernels: .venv/.core
	.venv/bin/python tests/helpers/compile_once.py

lint: .venv/.ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

docs: .venv/.ready
	.venv/bin/python -m zensical build --strict --clean

.venv-bench/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.core: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.ready: .venv/.core
	.venv/bin/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@
