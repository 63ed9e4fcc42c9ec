PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
TEST_WORKERS ?= 2
# What `make reproduce` covers: all, or paper to leave out the part that is ours.
PART ?= all
CHAPTERS := $(if $(filter paper,$(PART)),$(patsubst %.ipynb,%.md,$(wildcard book/paper/*.ipynb)))

.PHONY: book lab data test lint notebooks reproduce benchmark install

book: install
	$(BIN)/jupyter-book build . --all --warningiserror --nitpick --keep-going --quiet
	@echo "Open _build/html/index.html"

# Saving a chapter writes both its text and its executed twin, as their Jupytext headers ask.
lab: install
	$(BIN)/jupyter-lab --notebook-dir . --LabApp.default_url /lab/tree/book/index.ipynb \
		--LabApp.app_settings_dir book/_lab $(LAB_OPTIONS)

data: install
	@$(BIN)/python -m rtlib.paper.data

test: install
	$(ONE_THREAD) $(BIN)/pytest --numprocesses $(TEST_WORKERS) --dist worksteal $(if $(THOROUGH),,-m "not thorough")
	$(ONE_THREAD) $(BIN)/pytest --numprocesses $(TEST_WORKERS) --dist loadscope --nbval --nbval-current-env book

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: install
	$(BIN)/python -m rtlib.paper.notebooks $(CHAPTERS) $(if $(CHANGED),--changed)

# The pieces are removed last, so that an interruption at any stage loses no fit.
reproduce: install
	$(BIN)/python -m rtlib.paper.studies.reproduce $(PART)
	$(MAKE) notebooks book
	rm -rf .cache/reproduce

benchmark: install
	$(ONE_THREAD) $(BIN)/python -m rtlib.paper.benchmark

install: .venv/installed

.venv/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
