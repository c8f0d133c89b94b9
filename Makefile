# Every target sets up .venv and builds what it needs. Only Python 3.11+ and Rust must be installed.
PYTHON ?= python3
BIN := .venv/bin
OLDEST_PYTHON := $(shell sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)
OLDEST_RUST := $(shell sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)

# $(call at-least,3.11,$$found) succeeds if the version found is 3.11 or later.
at-least = printf '%s\n' "$(1)" "$(2)" | sort -c -t. -k1,1n -k2,2n 2>/dev/null
fail = { echo "$(1)" >&2; exit 1; }

.PHONY: demo web-demo test test-browser lint bench bench-web calibration build check-rust

demo: build .venv/group-demo
	$(BIN)/python docs/examples/demo.py

web-demo: build .venv/group-web
	$(BIN)/python docs/examples/collect.py $(ARGS)

test: build .venv/group-test
	cargo test --release --locked --package ldpsgd
	$(BIN)/python -m pytest
	@echo "The browser client is checked by 'make test-browser', which needs Chromium."

# Needs Debian's chromium, chromium-driver, eslint and node-typescript, which .ci/run installs.
test-browser: build .venv/group-browser
	NODE_PATH=/usr/share/nodejs eslint --format unix --max-warnings 0 \
		--config tests/web/browser/eslint.json python/ldpsgd/web docs/examples
	tsc --project tests/web/browser
	$(BIN)/python -m pytest tests/web/browser/test_*.py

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

# Needs wrk.
bench-web: build .venv/group-bench
	$(BIN)/python -m benches.collector $(ARGS)

# ARGS must suit all four, as --runs and --data do.
calibration: build .venv/group-bench
	for study in calibration quantiles regressions public_covariates; do \
		$(BIN)/python benches/$$study.py $(ARGS) || exit 1; done

build: check-rust .venv/group-build
	env -u CONDA_PREFIX VIRTUAL_ENV="$(CURDIR)/.venv" $(BIN)/maturin develop --release --locked

check-rust:
	@found=$$(cargo --version 2>/dev/null | cut -d' ' -f2); \
	$(call at-least,$(OLDEST_RUST),$$found) || $(call fail,ldpsgd needs Rust $(OLDEST_RUST) or \
	later but found $${found:-none}. Install it from https://rustup.rs or run 'rustup update'.)

# The stamp comes last, and --clear starts afresh, so a failed try cannot spoil the next.
# pip reads dependency groups from 25.1 on.
.venv/created:
	@found=$$($(PYTHON) -c 'import platform; print(platform.python_version())' 2>/dev/null); \
	$(call at-least,$(OLDEST_PYTHON),$$found) || $(call fail,ldpsgd needs Python $(OLDEST_PYTHON) \
	or later but $(PYTHON) is $${found:-missing}. Name another as in 'make PYTHON=python3.13'.)
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || $(call fail,$(PYTHON) lacks the venv \
	module or its pip. On Debian and Ubuntu run 'apt install python3-venv'.)
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	touch $@

.venv/group-%: pyproject.toml .venv/created
	$(BIN)/python -m pip install --quiet --group $*
	touch $@

# The targets share one environment, and two pips must not write to it at once.
.NOTPARALLEL:
