PYTHON ?= python3
VENV ?= .venv
OUT ?= results/paper
BIN := $(VENV)/bin

.PHONY: sweep test lint benchmark install constraints

sweep: install
	$(BIN)/decoysweep run sweeps/paper.yaml --out $(OUT)
	$(BIN)/decoysweep plot $(OUT) --out $(OUT)/key_rates.png

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

# Pin whatever is installed now, once the tests have passed on it.
constraints:
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt
