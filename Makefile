# STACK=conda, wheels or system forces a stack. By default VENV keeps its own, and a new one takes the first that can be had.
VENV ?= .venv
STACK ?=
BIN := "$(VENV)"/bin

.PHONY: demo setup test lint docs

demo: setup
	$(BIN)/deepbnd fe2 examples/angle/angle.toml --out runs/angle
	$(BIN)/deepbnd report runs/angle

setup:
	@bash scripts/setup.sh "$(VENV)" "$(STACK)"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python scripts/reference.py --check
	$(BIN)/mkdocs build

docs: setup
	$(BIN)/python scripts/reference.py
	$(BIN)/mkdocs build

test: lint
	$(BIN)/python -m pytest -n 2 --dist loadfile
