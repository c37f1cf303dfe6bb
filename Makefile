# The first Python from 3.11 to 3.13 that can make an environment. `make PYTHON=...` chooses another.
SUITS := import ensurepip, sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))
PYTHON ?= $(shell for p in python3.11 python3.12 python3.13 python3 python; do $$p -c '$(SUITS)' 2>/dev/null && echo $$p && break; done)
DATA ?= simulated
PRESET ?= quick
OUT ?= results
BIN := .venv/bin
READY := .venv/.ready
DEV := .venv/.ready-dev
# The limit for a cell only ends a hang. Each study's notebooks run in order, in one worker.
PYTEST := pytest --nbmake --nbmake-timeout=3600 -n 3 --dist=loadgroup
# 300 MB of C++ headers, which only serve to compile extensions of TensorFlow.
TRIM := rm -rf .venv/lib/*/site-packages/tensorflow/include
# Kernels talk over IPC, unless Jupyter's runtime folder has too long a name for a socket.
LAB_IPC = $$(test "$$($(BIN)/jupyter --runtime-dir | wc -c)" -le 53 && echo --KernelManager.transport=ipc)

.PHONY: replicate test test-fast test-floors test-latest lab sync clean-notebooks lint figures controls robustness bench book

replicate: $(READY)
	$(BIN)/brainstates run $(STUDY) --data "$(DATA)" --preset $(PRESET) --out "$(OUT)" $(if $(ROLES),--roles "$(ROLES)")

test: $(DEV)
	$(BIN)/$(PYTEST) $(TESTS)

# For everyday work: without the notebooks, the batches and the whole studies.
test-fast: $(DEV)
	$(BIN)/pytest -n 3 -m 'not slow' tests

# The same tests in a new environment: with each dependency at its floor in pyproject.toml, or with nothing pinned.
test-floors test-latest: test-%:
	rm -rf .venv-$*
	$(call environment,.venv-$*)
	sed -n '$(if $(filter floors,$*),s/^ *"\([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p)' pyproject.toml > .venv-$*/pins.txt
	.venv-$*/bin/python -m pip install --quiet --constraint .venv-$*/pins.txt --editable ".[tensorflow,dev]"
	.venv-$*/bin/$(PYTEST) -k 'not test_every_pin_installs' $(TESTS)

lab: sync
	$(BIN)/jupyter lab notebooks/00_start_here.ipynb --ServerApp.root_dir=. $(LAB_IPC) $(LAB_OPTIONS)

# The course as a static site, from a run on the public data. Open results-book/site/index.html.
book: .venv/.ready-book
	$(BIN)/brainstates run $(STUDY) --data public --preset $(PRESET) --out results-book
	$(BIN)/python docs/book/build.py results-book

# Copies the newer file of each pair over the older one, whose edits it keeps in earlier_edits/.
sync: $(READY)
	$(BIN)/python tests/pairs.py sync

# Before a commit: the .ipynb files again, without outputs.
clean-notebooks: sync
	$(BIN)/python tests/pairs.py

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The pictures in figures/, and the tables in the README and in each study's results.md.
figures: $(READY)
	$(BIN)/brainstates run --data public --controls --out results-figures
	$(BIN)/brainstates run --data public --preset paper --out results-figures
	$(BIN)/python figures/update.py results-figures

# Every study on its controls. Fails if one earns an agreeing verdict that its claim does not announce.
controls: $(READY)
	$(BIN)/brainstates run $(STUDY) --data public --preset $(PRESET) --controls --out results-controls

# Every verdict under several seeds and both presets. STUDY=... chooses studies; see tests/robustness.py --help.
robustness: $(READY)
	$(BIN)/python tests/robustness.py $(STUDY) $(OPTIONS)

bench: .venv-bench/.ready
	PYTHONPATH=lib .venv-bench/bin/python tests/benchmarks/run.py $(CASES)

# $(call environment,FOLDER): make it, or mend one whose Python is gone or whose pip is.
define environment
@$(1)/bin/python -c '$(SUITS)' 2>/dev/null || { \
	$(or $(PYTHON),false) -c '$(SUITS)' 2>/dev/null || { \
		echo "brainstates needs Python 3.11, 3.12 or 3.13 with its venv module (on Debian: python3-venv)." >&2; \
		echo "Install one, or name it: make PYTHON=/path/to/python" >&2; exit 1; }; \
	$(PYTHON) -m venv --clear $(1); }
@$(1)/bin/python -m pip --version >/dev/null 2>&1 || { rm -rf $(1)/lib/*/site-packages/pip $(1)/lib/*/site-packages/pip-*; $(1)/bin/python -m ensurepip --default-pip; }
endef

# $(call install,FOLDER,WHAT): after an install that did not end, pip would take half a package for a whole one.
define install
@again=$$(test -e $(1)/.installing && echo --force-reinstall); touch $(1)/.installing; set -x; \
	$(1)/bin/python -m pip install --quiet $$again --constraint constraints.txt $(2)
@rm $(1)/.installing
endef

.venv-bench/.ready: tests/benchmarks/requirements.txt tests/benchmarks/peers.txt constraints.txt
	$(call environment,.venv-bench)
	$(call install,.venv-bench,-r tests/benchmarks/requirements.txt)
	.venv-bench/bin/python -m pip install --quiet --no-deps -r tests/benchmarks/peers.txt
	@touch $@

# TensorFlow's full and CPU builds share their files, so the full one goes where the other is due.
$(READY): pyproject.toml constraints.txt
	$(call environment,.venv)
	@test "$$(uname -sm)" != "Linux x86_64" || $(BIN)/python -m pip uninstall --quiet --yes tensorflow 2>/dev/null
	$(call install,.venv,--editable ".[tensorflow]")
	@$(TRIM)
	@touch $@

# With the tools for tests, or for the book.
.venv/.ready-%: $(READY)
	$(call install,.venv,--editable ".[$*]")
	@$(TRIM)
	@touch $@
