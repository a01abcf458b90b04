# Each target first makes the virtual environment that it needs. Only Python 3.11+ and make are required.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest soak lint benchmarks clean

demo: .venv/.product
	$(BIN)/reservoirs optimize four-reservoir --method ehbmo --seed 1 --out releases.nc --plot releases.png

test: .venv/.dev
	$(BIN)/pytest -n auto --dist loadfile

# With each dependency at the lowest version that pyproject.toml allows. TESTS=tests/formats runs a part.
TESTS ?= -n auto --dist loadfile
test-lowest: .venv-lowest/.ready
	.venv-lowest/bin/pytest $(TESTS)

# Seeded systems that mix the features. SOAK="--first 2000 --count 500" tries others, and SOAK=--help lists the options.
soak: .venv/.dev
	PYTHONPATH=tests $(BIN)/python -m support.mixed $(SOAK)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.benchmarks .venv-pywr/.ready
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev .venv/.benchmarks: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

# pip has no way to ask for the lowest versions.
.venv-lowest/.ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct \
		--requirements pyproject.toml --extra test --editable .
	@touch $@

# pywr is a peer only, and pins an older pandas.
.venv-pywr/.ready:
	$(PYTHON) -m venv .venv-pywr
	.venv-pywr/bin/python -m pip install --quiet pywr
	@touch $@

clean:
	rm -rf .venv .venv-lowest .venv-pywr releases.nc releases.png
