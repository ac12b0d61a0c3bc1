PYTHON ?= python3
VENV ?= .venv
PIP = $(VENV)/bin/python -m pip --disable-pip-version-check install --quiet

.PHONY: demo test test-long lint bench paper

demo: $(VENV)/.product
	$(VENV)/bin/tmcts good-action connect4 4453 --threshold 0.4 --delta 0.01 --scout 20000

test: $(VENV)/.tools
	$(VENV)/bin/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-long: $(VENV)/.tools
	$(VENV)/bin/pytest --numprocesses auto --maxprocesses 4 -m long

lint: $(VENV)/.tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench: $(VENV)/.tools
	$(VENV)/bin/python benchmarks/run.py $(ARGS)

paper: $(VENV)/.tools
	$(VENV)/bin/tmcts paper $(ARGS)

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(PIP) --editable ".[test]"
	touch $@
