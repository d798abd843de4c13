PYTHON ?= python3
VENV ?= .venv
OUT ?= results/paper
BIN := $(VENV)/bin
# Naming the workers keeps the sweep on Ray, however short it is.
WORKERS ?= $$($(BIN)/python -c 'from decoysweep.common import threads; print(threads.usable_cores())')
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= $(shell for minor in 15 14 13 12; do \
	python3.$$minor -c 'import sys; print(sys.executable)' 2>/dev/null && break; done)
TESTS ?= --numprocesses 2 --dist loadfile

.PHONY: sweep test test-quick test-versions test-lowest test-newest lint docs benchmark install constraints keywords

sweep: install
	$(BIN)/decoysweep run sweeps/paper.yaml --out $(OUT) --workers $(WORKERS)
	$(BIN)/decoysweep plot $(OUT) --out $(OUT)/key_rates.png

test: $(VENV)/.dev
	$(BIN)/python -m pytest $(TESTS)

# Without Ray, the browser, the manual's examples and the long property runs.
test-quick: $(VENV)/.dev
	$(BIN)/python -m pytest $(TESTS) -m "not slow"

test-versions: test-lowest test-newest

# Each dependency at the lower bound that pyproject.toml states, on the oldest Python.
test-lowest:
	$(OLDEST_PYTHON) -m venv --clear $(VENV)-lowest
	sed -nE 's/^( +|mosek = \[)"([A-Za-z0-9-]+)(\[.*\])?>=([0-9.]+).*/\2==\4/p' pyproject.toml \
		> $(VENV)-lowest/pins.txt
	$(VENV)-lowest/bin/python -m pip install --quiet -c $(VENV)-lowest/pins.txt -e '.[dev]'
	$(VENV)-lowest/bin/python -m pytest $(TESTS)

# The latest release of each dependency, on the newest Python that is installed.
test-newest:
	$(or $(NEWEST_PYTHON),$(error found no Python after 3.11; set NEWEST_PYTHON)) \
		-m venv --clear $(VENV)-newest
	$(VENV)-newest/bin/python -m pip install --quiet -e '.[dev]'
	$(VENV)-newest/bin/python -m pytest $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

benchmark: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/length_speed.py
	$(BIN)/python benchmarks/lengths.py --global-search
	$(BIN)/python benchmarks/other_methods.py
	$(BIN)/python benchmarks/sources.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/report_speed.py
	$(BIN)/python benchmarks/large_folders.py
	$(BIN)/python benchmarks/log_reading.py
	$(BIN)/python benchmarks/log_scoring.py
	$(BIN)/python benchmarks/live_scoring.py
	$(BIN)/python benchmarks/trace_reading.py
	$(BIN)/python benchmarks/between_bounds.py
	$(BIN)/python benchmarks/explain_speed.py

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

keywords: $(VENV)/.dev
	$(BIN)/python tools/write_keywords.py

# Pin whatever is installed now, once the tests have passed on it.
constraints:
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt
