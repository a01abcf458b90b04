# Each target first makes the virtual environment that it needs. Most need only Python 3.11+ and make.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# TESTS=tests/io runs a part.
TESTS ?= -n auto --dist loadfile

.PHONY: demo test test-lowest test-newest test-wheel soak lint benchmarks clean

demo: $(VENV)/.product
	$(BIN)/reservoirs optimize four-reservoir --method ehbmo --seed 1 --out releases.nc --plot releases.png

test: $(VENV)/.dev
	$(BIN)/pytest $(TESTS)

# With each dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/.ready
	.venv-lowest/bin/pytest $(TESTS)

# Seeded systems that mix the features. SOAK="--first 2000 --count 500" tries others, and SOAK=--help lists the options.
soak: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m support.mixed $(SOAK)

# On the newest Python and libraries, which need micromamba: all tests, or the README's commands from a wheel.
test-newest:
	.ci/newest suite

test-wheel:
	.ci/newest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.benchmarks .venv-pywr/.ready .venv-pywr2/.ready
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.benchmarks: $(VENV)/.%: pyproject.toml | $(BIN)/python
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
	.venv-pywr/bin/python -m pip install --quiet "pywr<2"
	@touch $@

.venv-pywr2/.ready:
	$(PYTHON) -m venv .venv-pywr2
	.venv-pywr2/bin/python -m pip install --quiet pywr==2.0.0rc1 numpy
	@touch $@

clean:
	rm -rf .venv .venv-lowest .venv-pywr .venv-pywr2 releases.nc releases.png
