PYTHON ?= python3.11
DATA ?= simulated
PRESET ?= quick
OUT ?= results
BIN := .venv/bin
READY := .venv/.ready

.PHONY: replicate test lab sync clean-notebooks lint figures robustness bench

replicate: $(READY)
	$(BIN)/brainstates run $(STUDY) --data "$(DATA)" --preset $(PRESET) --out "$(OUT)"

test: $(READY)
	$(BIN)/pytest --nbmake --nbmake-timeout=900 -n 3 --dist=worksteal $(TESTS)

lab: sync
	$(BIN)/jupyter lab notebooks/00_start_here.ipynb --ServerApp.root_dir=. $(LAB_OPTIONS)

# Copies the newer file of each pair over the older one. JupyterLab does this on every save.
sync: $(READY)
	$(BIN)/python tests/pairs.py sync

# Before a commit: the .ipynb files again, without outputs.
clean-notebooks: sync
	$(BIN)/python tests/pairs.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The pictures in figures/, and the tables in the READMEs.
figures: $(READY)
	$(BIN)/brainstates run slow_waves ising ecog_networks wavelet_sync --data public --preset paper --out results-figures
	$(BIN)/brainstates run latent_models compare_states --data public --out results-figures
	$(BIN)/python figures/update.py results-figures

# Every verdict under several seeds and both presets. STUDY=... chooses studies; see tests/robustness.py --help.
robustness: $(READY)
	$(BIN)/python tests/robustness.py $(STUDY) $(OPTIONS)

bench: .venv-bench/.ready
	PYTHONPATH=lib .venv-bench/bin/python tests/benchmarks/run.py $(CASES)

.venv-bench/.ready: tests/benchmarks/requirements.txt tests/benchmarks/peers.txt constraints.txt
	test -x .venv-bench/bin/python || $(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --constraint constraints.txt -r tests/benchmarks/requirements.txt
	.venv-bench/bin/python -m pip install --quiet --no-deps -r tests/benchmarks/peers.txt
	touch $@

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
