# `make run` and `make test` set up all they need in .venv. Both want Python 3.11.

PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
RUNTIME := $(VENV)/runtime.stamp
DEV := $(VENV)/dev.stamp

.PHONY: run test lint chromium bench bench-load replay

run: $(RUNTIME)
	$(BIN)/cpa serve $(ARGS)

test: $(DEV) chromium
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile $(ARGS)

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/hadolint Dockerfile

# Runs the Dockerfile's steps without Docker, and visits the server that they start.
replay: $(DEV)
	PYTHONPATH=. $(BIN)/python .ci/replay_dockerfile.py

bench: $(DEV)
	$(BIN)/python -m benchmarks.schemes $(ARGS)

bench-load: $(DEV)
	$(BIN)/python -m benchmarks.load $(ARGS)

chromium: $(DEV)
	sh .ci/install-chromium $(BIN)/python

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 is needed: make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv $(VENV)

$(RUNTIME): requirements.txt pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet $(PIP_FLAGS) --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

$(DEV): requirements-dev.txt $(RUNTIME)
	$(BIN)/pip install --quiet $(PIP_FLAGS) --requirement requirements-dev.txt
	touch $@
