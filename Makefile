# Every target sets up .venv and builds what it needs. Only Python 3.11+ and Rust must be installed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench calibration build

demo: build .venv/group-demo
	$(BIN)/python docs/examples/demo.py

test: build .venv/group-test
	cargo test --release --locked --package ldpsgd
	$(BIN)/python -m pytest

lint: build .venv/group-lint
	cargo fmt --all --check
	PYO3_PYTHON="$(CURDIR)/$(BIN)/python" cargo clippy --locked --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest ldpsgd._core

# ARGS goes to the script, as in `make bench ARGS=table1` or `make calibration ARGS="--runs 500"`.
bench: build .venv/group-bench
	cargo bench --locked --package ldpsgd
	$(BIN)/python benches/peers.py $(ARGS)

calibration: build .venv/group-bench
	$(BIN)/python benches/calibration.py $(ARGS)

build: .venv/group-build
	env -u CONDA_PREFIX VIRTUAL_ENV="$(CURDIR)/.venv" $(BIN)/maturin develop --release --locked

# pip reads dependency groups from 25.1 on.
.venv/created:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	touch $@

.venv/group-%: pyproject.toml .venv/created
	$(BIN)/python -m pip install --quiet --group $*
	touch $@

# The targets share one environment, and two pips must not write to it at once.
.NOTPARALLEL:
