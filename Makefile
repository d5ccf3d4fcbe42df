PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all test-network lint

demo: .venv/installed-demo
	$(BIN)/dft-hf demo --overwrite

test: .venv/installed-dev
	$(BIN)/pytest -n 2 -m "not slow and not network"

test-all: test .venv/fev
	$(BIN)/pytest -n 2 -m slow

test-network: .venv/installed-dev
	$(BIN)/pytest -m network -rs

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# fev asks for an older release of datasets than we do. Its adapter makes it work with ours.
.venv/fev: .venv/installed-dev
	$(BIN)/pip install --no-deps fev==0.10.0
	touch $@

# The stem names an extra of pyproject.toml.
.venv/installed-%: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --constraint constraints.txt --editable ".[$*]"
	touch $@
