# PyBullet has no wheel after Python 3.11, and is slow to compile.
PYTHON ?= $(shell python3.11 -V >/dev/null 2>&1 && echo python3.11 || echo python3)
BIN := .venv/bin
# The solvers use one thread; more BLAS threads only contend with parallel tests.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# pip compiles what it installs, but not this folder, which every process of the tests imports.
unexport PYTHONDONTWRITEBYTECODE

QUICK := --quick

.PHONY: demo test test-all docs bench

demo: .venv/.mujoco
	$(BIN)/centroidal plan trot -o out/trot.npz
	$(BIN)/centroidal plot out/trot.npz -o out/trot.png
	$(BIN)/solo12-sim track out/trot.npz -o out/trot

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(ONE_THREAD) $(BIN)/pytest -n 2 -q --dist worksteal $(QUICK)

test-all: QUICK :=
test-all: test

docs: .venv/.docs
	$(BIN)/mkdocs build
	@echo "Open out/site/index.html"

# DBCP asks for Python 3.12 but runs on 3.11.
bench: .venv/.bench .venv/.sim
	$(BIN)/pip install -q --no-deps --ignore-requires-python dbcp==1.0.1
	$(ONE_THREAD) $(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
