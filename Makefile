# Each target makes the virtual environment that it needs. Only the tests' one holds PyTorch.
PYTHON ?= python3

.PHONY: bench test lint

bench: .venv-bench/.ready
	.venv-bench/bin/uavwpt bench --jobs -1 --out results

test: lint
	.venv/bin/uavwpt solve --nodes 0 > /dev/null  # compiles once, for all the test workers
	.venv/bin/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

.venv-bench/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@
