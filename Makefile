PYTHON ?= python3
BIN := .venv/bin
OUT ?= runs/form-free

# Without bytecode, each command and each of its workers would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-long lint pytest docs lowest

run: .venv/installed
	$(BIN)/truncmom run --preset form-free --out $(OUT)

test: .venv/installed-for-tests
	$(MAKE) --no-print-directory --jobs 2 lint pytest

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pytest: .venv/installed-for-tests
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not long"

test-long: .venv/installed-for-tests
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile -m long

docs: .venv/installed-for-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs build/docs
	@echo "Open build/docs/index.html"

# Older releases of PyTorch fetch gigabytes of CUDA libraries. `make lowest KEEP=` lowers it too.
KEEP ?= torch

lowest:
	$(PYTHON) experiments/release/lowest_versions.py build/lowest $(KEEP)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes about two minutes the first time..."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q evolution fitter
	touch $@

.venv/installed-for-tests: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes about a minute the first time..."
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[test]'
	touch $@ .venv/installed

.venv/installed-for-docs: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes about two minutes the first time..."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[docs]'
	touch $@ .venv/installed
