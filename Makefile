# STACK=wheels or STACK=system forces a stack; by default the wheels are used where they can be.
VENV ?= .venv
STACK ?=
BIN := $(VENV)/bin

.PHONY: demo setup test lint

demo: setup
	$(BIN)/deepbnd run quick --out runs/quick -n 2

setup:
	@bash scripts/setup.sh "$(VENV)" "$(STACK)"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/python -m pytest
