# Each target builds what it needs in .venv. It takes Python 3.11 or later: make PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# The tests start hundreds of processes, and each would compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test lint bench soak protos clean

setup: $(VENV)/dev.stamp

demo: $(VENV)/base.stamp
	$(BIN)/python examples/demo.py

test: $(VENV)/dev.stamp
	$(BIN)/python -m linkwright.kernels
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint protos
	$(BIN)/python protos/generate.py --check

bench: $(VENV)/dev.stamp
	$(BIN)/python benchmarks/run.py

# It makes network namespaces, so it needs root.
soak: $(VENV)/dev.stamp
	PYTHONPATH=tests $(BIN)/python -m faults.soak --faults 200

protos: $(VENV)/dev.stamp
	$(BIN)/python protos/generate.py

clean:
	rm -rf .venv .venv-placo out

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base.stamp: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing linkwright into $(VENV) ..."
	$(INSTALL) .
	touch $@

$(VENV)/dev.stamp: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing linkwright and its test tools into $(VENV) ..."
	$(INSTALL) ".[dev]"
	touch $@ $(VENV)/base.stamp
