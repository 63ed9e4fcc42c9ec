PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
TEST_WORKERS ?= 2
# What `make data`, `make notebooks` and `make reproduce` cover: all, or only the paper's part.
PART ?= all
PAPER_ONLY := $(filter paper,$(PART))
CHAPTERS := $(if $(PAPER_ONLY),$(patsubst %.ipynb,%.md,$(wildcard book/paper/*.ipynb)))
PYTEST := "$(CURDIR)/$(BIN)/pytest" --numprocesses $(TEST_WORKERS)
NBVAL := $(PYTEST) --dist loadscope --nbval --nbval-current-env
twin_of = $(or $(wildcard book/$1.ipynb book/*/$1.ipynb),$(error There is no chapter $1))
NEWEST := .cache/newest
REPORTS := .cache/test
QUICK := -m "not slow and not lengthy"
MUTATION_TOOL := .cache/cosmic-ray

.PHONY: book lab data test test-quick test-newest mutants rerun lint notebooks reproduce benchmark install

book: install
	$(BIN)/python -m rtlib.paper.notebooks --check
	$(BIN)/jupyter-book build . --all --warningiserror --nitpick --keep-going --quiet
	@echo "Open _build/html/index.html"

# Saving a chapter writes both its text and its executed twin, as their Jupytext headers ask.
# After a run without the data, the hook leaves the book's own outputs in the twin.
lab: install
	$(BIN)/jupyter-lab --notebook-dir . --LabApp.default_url /lab/tree/book/index.ipynb \
		--LabApp.app_settings_dir book/_lab \
		--ContentsManager.pre_save_hook rtlib.paper.saving.keep_book_outputs $(LAB_OPTIONS)

data: install
	@$(BIN)/python -m rtlib.paper.data $(or $(CHAPTER),$(notdir $(basename $(CHAPTERS))))

# newcomer.py runs a command in a copy that has no data, and whose downloads fail.
test: install
	rm -rf $(REPORTS)
	$(ONE_THREAD) $(PYTEST) --dist worksteal $(if $(THOROUGH),,-m "not thorough") --junitxml $(REPORTS)/tests.xml
	$(ONE_THREAD) $(NBVAL) book --junitxml $(REPORTS)/book.xml
ifdef THOROUGH
	$(ONE_THREAD) $(BIN)/python tests/helpers/newcomer.py $(NBVAL) book -m stand_ins \
		--junitxml "$(CURDIR)/$(REPORTS)/stand-ins.xml"
endif
	@$(BIN)/python tests/helpers/summary.py $(REPORTS)

test-quick: install
	$(ONE_THREAD) $(PYTEST) --dist loadfile --quiet $(QUICK)

mutants: install $(MUTATION_TOOL)
	$(ONE_THREAD) PYTHONPATH=$(MUTATION_TOOL) $(BIN)/python tests/helpers/mutants.py \
		$(or $(FILES),rtlib/core rtlib/tool) --count $(or $(COUNT),20) $(if $(SEED),--seed $(SEED)) \
		--workers $(TEST_WORKERS) --tests='$(or $(TESTS),$(QUICK))'

$(MUTATION_TOOL):
	$(BIN)/python -m pip install --quiet --no-warn-conflicts --target $@ cosmic-ray==8.9.0

# No pinned versions here: this is what a newcomer's pip would choose today.
test-newest:
	$(PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/pip install --quiet --only-binary :all: --editable ".[paper,dask]" \
		hypothesis pytest pytest-xdist
	$(ONE_THREAD) $(NEWEST)/bin/pytest --numprocesses $(TEST_WORKERS) -m "not slow"

rerun: install
	$(ONE_THREAD) $(NBVAL) $(or $(foreach name,$(CHAPTER),$(call twin_of,$(name))),book)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: install
	$(BIN)/python -m rtlib.paper.notebooks $(CHAPTERS) $(if $(CHANGED),--changed)

# The pieces are removed last, so that an interruption at any stage loses no fit.
reproduce: install
	$(BIN)/python -m rtlib.$(if $(PAPER_ONLY),paper,beyond).reproduce $(PART)
	$(MAKE) notebooks book
	rm -rf .cache/reproduce

benchmark: install
	$(ONE_THREAD) $(BIN)/python -m rtlib.beyond.benchmark

install: .venv/installed

.venv/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
